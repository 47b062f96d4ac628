"""Times: from a column or an argument, to seconds, and back."""

from collections.abc import Callable
from datetime import datetime, tzinfo
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from ocelgen.errors import InputError, listing

Time = str | datetime
_UNITS = {"ns": 1e-9, "us": 1e-6, "ms": 1e-3, "s": 1, "m": 60, "min": 60, "h": 3600, "d": 86400}


def zone_named(name: str | None) -> tzinfo | None:
    """The zone for a name such as ``Europe/Rome``, or an offset such as ``+02:00``."""
    if name is None:
        return None
    try:
        if name.startswith(("+", "-")):
            return datetime.strptime(name, "%z").tzinfo
        return ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise InputError(
            f'There is no time zone "{name}". Give a name such as Europe/Rome, UTC or +02:00.'
        ) from None


def zone_name(time: datetime) -> str | None:
    """A name for a time's zone that `zone_named` understands."""
    if time.tzinfo is None:
        return None
    offset = time.strftime("%z")
    return getattr(time.tzinfo, "key", None) or f"{offset[:3]}:{offset[3:5]}"


def parse_time(value: Time, zone: tzinfo | None, what: str) -> pd.Timestamp:
    """One time, in `zone`. If only one of them has a zone, the clock reading is kept."""
    try:
        time = pd.Timestamp(value)
    except (ValueError, TypeError):
        time = pd.NaT
    if pd.isna(time):
        raise InputError(f'{what}: "{value}" is not a time. Write it as 2026-03-02T06:00.')
    return in_zone(pd.Series([time]), zone).iloc[0]


def in_zone(times: pd.Series, zone: tzinfo | None) -> pd.Series:
    """Times in `zone`. A clock reading that occurs twice is taken as the first."""
    if times.dt.tz is not None and zone is not None:
        return times.dt.tz_convert(zone)
    first = np.ones(len(times), dtype=bool)
    return times.dt.tz_localize(zone, ambiguous=first, nonexistent="shift_forward")


def parse_times(
    values: pd.Series, at: Callable[[object], str], unit: str | None, dayfirst: bool | None
) -> pd.Series:
    """A column as times. `at` gives the place of a row."""
    if unit is not None and unit not in _UNITS:
        raise InputError(f'--time-unit: "{unit}" is not one of {listing(_UNITS)}.')
    if pd.api.types.is_datetime64_any_dtype(values):
        return values.dt.as_unit("us")
    if pd.to_numeric(values.dropna().head(50), errors="coerce").notna().all():
        seconds = pd.to_numeric(values, errors="coerce") * _UNITS[unit or "s"]
        times = pd.to_datetime(seconds, unit="s", errors="coerce")
    else:
        layout = None if dayfirst else "ISO8601"
        settings = {"errors": "coerce", "format": layout, "dayfirst": bool(dayfirst)}
        try:
            times = pd.to_datetime(values, **settings)
        except ValueError:  # The offsets differ.
            times = pd.to_datetime(values, utc=True, **settings)
    bad = values[times.isna() & values.notna()]
    if len(bad):
        raise InputError(
            f'{at(bad.index[0])}: "{values.name}" ({bad.iloc[0]}) is not a time. '
            "Write it as 2026-03-02 06:10:00, or pass --dayfirst."
        )
    return times.dt.as_unit("us")


def to_seconds(times: pd.Series, origin: datetime) -> NDArray[np.float64]:
    """Seconds since `origin`, and NaN where there is no time."""
    return (times - origin).dt.total_seconds().to_numpy(dtype=float, na_value=np.nan)


def from_seconds(seconds: ArrayLike, origin: datetime) -> pd.Series:
    """The inverse of `to_seconds`, to the microsecond."""
    elapsed = np.round(np.asarray(seconds, dtype=float) * 1e6).astype("timedelta64[us]")
    return pd.Series(elapsed) + pd.Timestamp(origin).as_unit("us")
