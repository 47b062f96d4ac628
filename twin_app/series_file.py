"""Reads a file of one number a line."""

import codecs
import math
import re
from pathlib import Path

from ocelgen.errors import InputError
from ocelgen.files import require_file

_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
_MISSING = {"nan", "na", "n/a", "null", "none", "inf", "infinity"}


def read_series(path: Path) -> tuple[list[float], list[str]]:
    """The numbers, and notes on what was skipped. Headings may stand above the first number."""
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
    """Below a first heading, a line with digits is more likely a spoilt value than a second."""
    words = text[0].isalpha() and text.lower() not in _MISSING
    return words and (first or not any(map(str.isdigit, text)))


def _decoded(content: bytes) -> str:
    """Digits are the same in every code page, so only the wide encodings need telling apart."""
    if content.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    else:
        encoding = {0: "utf-16-be", 1: "utf-16-le"}.get(content.find(0), "utf-8-sig")
    return content.decode(encoding, errors="replace")


def _shown(text: str) -> str:
    return "".join(each if each.isprintable() else " " for each in text[:40])
