"""Read a file with one number on each line, for ``ocelgen score``."""

import codecs
import math
import re
from pathlib import Path

from ocelgen.errors import InputError
from ocelgen.files import require_file

_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
# Words for a missing value, which must not pass for a heading.
_MISSING = {"nan", "na", "n/a", "null", "none", "inf", "infinity"}


def read_series(path: Path) -> tuple[list[float], list[str]]:
    """Return the numbers in a file, and a note for each heading that was skipped.

    Headings may stand above the first number. Blank lines and "# " comments are ignored. Raise
    InputError for any other line that is not a finite number, or if there are no numbers.
    """
    values: list[float] = []
    notes: list[str] = []
    for number, line in enumerate(_decoded(require_file(path).read_bytes()).splitlines(), 1):
        text = line.strip().rstrip(",;").strip().strip("\"'").strip().replace("\N{MINUS SIGN}", "-")
        if not text or text.split()[0] == "#":
            continue
        if _NUMBER.fullmatch(text) and math.isfinite(value := float(text)):
            values.append(value)
        elif not values and _is_heading(text, first=not notes):
            notes.append(f'{path}, line {number}: "{_shown(text)}" is taken for a heading.')
        else:
            raise InputError(
                f'{path}, line {number}: "{_shown(text)}" is not a number.\nWrite one column '
                "of numbers, with a decimal point, no thousands separator and no missing values."
            )
    if not values:
        raise InputError(
            f"{path} holds no numbers. Write one number a line, and nothing beside it."
        )
    return values, notes


def _is_heading(text: str, first: bool) -> bool:
    """Return whether a line above the numbers is a heading. `first` means that none came before.

    Below a first heading, a line with digits is more likely a spoilt value than a second.
    """
    words = text[0].isalpha() and text.lower() not in _MISSING
    return words and (first or not any(map(str.isdigit, text)))


def _decoded(content: bytes) -> str:
    """Return a file's text, whatever its encoding.

    Digits are the same in every code page, so only the wide encodings need telling apart.
    """
    if content.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    else:
        # Without a byte order mark, UTF-16 shows by the zero byte in its first character.
        encoding = {0: "utf-16-be", 1: "utf-16-le"}.get(content.find(0), "utf-8-sig")
    return content.decode(encoding, errors="replace")


def _shown(text: str) -> str:
    """Return the start of a line, fit to be quoted in a message."""
    return "".join(each if each.isprintable() else " " for each in text[:40])
