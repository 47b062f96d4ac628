"""Times: from an argument, into a zone, to seconds, and back."""

from datetime import datetime, tzinfo
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from ocelgen.errors import InputError

Time = str | datetime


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
    if time.tz is None and zone is None:
        return time
    return in_zone(pd.Series([time]), zone).iloc[0]


def in_zone(times: pd.Series, zone: tzinfo | None) -> pd.Series:
    """Times in `zone`. A clock reading that occurs twice is taken as the first."""
    if times.dt.tz is not None and zone is not None:
        return times.dt.tz_convert(zone)
    first = np.ones(len(times), dtype=bool)
    return times.dt.tz_localize(zone, ambiguous=first, nonexistent="shift_forward")


def to_seconds(times: pd.Series, origin: datetime) -> NDArray[np.float64]:
    """Seconds since `origin`, and NaN where there is no time."""
    return (times - origin).dt.total_seconds().to_numpy(dtype=float, na_value=np.nan)


def from_seconds(seconds: ArrayLike, origin: datetime) -> pd.Series:
    """The inverse of `to_seconds`, to the microsecond."""
    elapsed = np.round(np.asarray(seconds, dtype=float) * 1e6).astype("timedelta64[us]")
    return pd.Series(elapsed) + pd.Timestamp(origin).as_unit("us")
