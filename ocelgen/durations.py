"""Durations as people type and read them."""

import math
import re
from datetime import timedelta

from ocelgen.errors import InputError

HOUR, DAY, WEEK = 3_600.0, 86_400.0, 604_800.0
UNITS = {"s": 1.0, "m": 60.0, "min": 60.0, "h": HOUR, "d": DAY, "w": WEEK}
_PART = r"(\d+\.?\d*|\.\d+)\s*(min|[smhdw])\s*"

Duration = str | float | timedelta


def parse_duration(value: Duration, what: str = "duration", may_be_zero: bool = False) -> float:
    """Seconds in a text such as ``90s``, ``2h`` or ``1d12h``, a timedelta, or a number of them."""
    if isinstance(value, timedelta):
        seconds = value.total_seconds()
    elif not isinstance(value, str) or value.strip() == "0":
        seconds = float(value)
    elif re.fullmatch(f"({_PART})+", text := value.strip().lower()):
        seconds = sum(float(number) * UNITS[unit] for number, unit in re.findall(_PART, text))
    else:
        raise InputError(f'{what} "{value}" is not understood. Write it as 90s, 10m, 2h or 3d.')
    if not 0 < seconds < math.inf and not (may_be_zero and seconds == 0):
        raise InputError(f"{what} must be longer than zero, got {value}.")
    return seconds


def unit_for(seconds: float) -> tuple[str, float]:
    """The unit that suits a duration, and its length in seconds."""
    for name, limit in (("d", 2 * DAY), ("h", 3 * HOUR), ("min", 180.0)):
        if abs(seconds) >= limit:
            return name, UNITS[name]
    return "s", 1.0


def format_duration(seconds: float) -> str:
    """A duration to three significant digits, such as ``25.9 h``."""
    if not math.isfinite(seconds):
        return "n/a"
    name, size = unit_for(seconds)
    value = seconds / size
    return f"{value:.0f} {name}" if abs(value) >= 100 else f"{value:.3g} {name}"
