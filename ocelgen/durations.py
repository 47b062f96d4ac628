"""Convert between seconds and durations as people write them, such as ``1d12h``."""

import math
import re
from datetime import timedelta

from ocelgen.errors import InputError

HOUR, DAY, WEEK = 3_600.0, 86_400.0, 604_800.0
#: The seconds in each unit that a user may type.
UNITS = {"s": 1.0, "m": 60.0, "min": 60.0, "h": HOUR, "d": DAY, "w": WEEK}
#: One number with its unit, such as "1.5h".
_PART = r"(\d+\.?\d*|\.\d+)\s*(min|[smhdw])\s*"

#: A text such as "2h", a number of seconds, or a timedelta.
Duration = str | float | timedelta


def parse_duration(value: Duration, what: str = "duration", may_be_zero: bool = False) -> float:
    """Return the seconds in a text such as ``90s`` or ``1d12h``, a timedelta, or a number.

    A number is taken as seconds. Raises `InputError`, which calls the value `what`, if a text is
    not understood or the duration is not finite and positive. `may_be_zero` allows 0 too.
    """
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
    """Return the name of the unit in which to show a duration, and that unit's seconds."""
    for name, limit in (("d", 2 * DAY), ("h", 3 * HOUR), ("min", 180.0)):
        if abs(seconds) >= limit:
            return name, UNITS[name]
    return "s", 1.0


def format_duration(seconds: float) -> str:
    """Return a duration as text, such as ``25.9 h``, or ``n/a`` if it is not finite.

    It has three significant digits, or is a whole number from 100 on.
    """
    if not math.isfinite(seconds):
        return "n/a"
    name, size = unit_for(seconds)
    value = seconds / size
    return f"{value:.0f} {name}" if abs(value) >= 100 else f"{value:.3g} {name}"
