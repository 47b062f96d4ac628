"""Reads a file of one number a line."""

import codecs
import math
import re
from pathlib import Path

from ocelgen.errors import InputError
from ocelgen.files import require_file

_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
_MISSING = {"nan", "na", "n/a", "#n/a", "null", "none", "inf", "infinity"}


def read_series(path: Path) -> tuple[list[float], list[str]]:
    """The numbers, and notes on what was skipped. Headings may stand above the first number."""
    values: list[float] = []
    notes = []
    for number, line in enumerate(_decoded(require_file(path).read_bytes()).splitlines(), 1):
        text = line.strip().rstrip(",;").strip().strip("\"'").strip().replace("\N{MINUS SIGN}", "-")
        missing = text.lower() in _MISSING
        if not text or (text.startswith("#") and not missing):
            continue
        if _NUMBER.fullmatch(text) and math.isfinite(value := float(text)):
            values.append(value)
        elif not values and text[0].isalpha() and not missing:
            notes.append(f'{path}, line {number}: "{_shown(text)}" is taken for a heading.')
        else:
            raise InputError(
                f'{path}, line {number}: "{_shown(text)}" is not a number.\nWrite one number a '
                "line, with a decimal point and no thousands separator, and no missing values."
            )
    if not values:
        raise InputError(
            f"{path} holds no numbers. Write one number a line, and nothing beside it."
        )
    return values, notes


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
