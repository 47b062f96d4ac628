"""Parse times and time zones, and convert between calendar times and seconds since an origin.

A log may have no time zone. Its times are then plain "clock readings", and its zone is None.
"""

from bisect import bisect_left
from collections.abc import Sequence
from datetime import UTC, datetime, timezone, tzinfo
from functools import cache
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from ocelgen.errors import InputError

Time = str | datetime

# A clock is read this often, in seconds, to find its changes. No setting lasts for less.
_CLOCK_READ_EVERY = 7 * 86_400
_YEAR = 365 * 86_400
#: One zone for each widely used set of daylight-saving rules.
COMMON_ZONES = (
    "Europe/Berlin Europe/London Europe/Athens Asia/Jerusalem America/New_York America/Chicago "
    "America/Denver America/Los_Angeles America/Halifax America/Mexico_City America/Sao_Paulo "
    "America/Santiago Australia/Sydney Australia/Adelaide Pacific/Auckland"
)


def zone_named(name: str | None) -> tzinfo | None:
    """Return the zone for a name such as ``Europe/Rome`` or an offset such as ``+02:00``.

    None gives None. Raises `InputError` if there is no such zone.
    """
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
    """Return a name for a time's zone that `zone_named` understands, or None if it has none."""
    if time.tzinfo is None:
        return None
    offset = time.strftime("%z")
    return getattr(time.tzinfo, "key", None) or f"{offset[:3]}:{offset[3:5]}"


def zone_with_offsets(times: Sequence[datetime]) -> str | None:
    """Return the name of a common zone in which all these times have their offsets, or None."""
    for name in COMMON_ZONES.split():
        zone = ZoneInfo(name)
        if all(time.astimezone(zone).utcoffset() == time.utcoffset() for time in times):
            return name
    return None


def parse_time(value: Time, zone: tzinfo | None, what: str) -> pd.Timestamp:
    """Return `value` as a time in `zone`, converted as `in_zone` does.

    Raises `InputError`, which calls the value `what`, if it is not a time.
    """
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
    """Return the times in `zone`.

    If the times have no zone, or `zone` is None, the clock readings are kept. A reading that occurs
    twice as the clocks go back is taken as the first. One that is skipped as they go forward
    becomes the next that exists.
    """
    if times.dt.tz is not None and zone is not None:
        return times.dt.tz_convert(zone)
    first = np.ones(len(times), dtype=bool)
    return times.dt.tz_localize(zone, ambiguous=first, nonexistent="shift_forward")


def to_seconds(times: pd.Series, origin: datetime) -> NDArray[np.float64]:
    """Return the seconds since `origin` of each time, and NaN where there is no time."""
    return (times - origin).dt.total_seconds().to_numpy(dtype=float, na_value=np.nan)


def from_seconds(seconds: ArrayLike, origin: datetime) -> pd.Series:
    """Return the times that lie `seconds` after `origin`, to the microsecond. NaN gives NaT."""
    elapsed = np.round(np.asarray(seconds, dtype=float) * 1e6).astype("timedelta64[us]")
    return pd.Series(elapsed) + pd.Timestamp(origin).as_unit("us")


def clock_changes(origin: datetime, since: float, until: float) -> tuple[list[float], list[float]]:
    """Return when the clock of `origin` is changed, and how far ahead it is before and after each.

    All are seconds: times from `origin`, and leads over the clock's setting at `origin`. There is
    one lead more than there are changes. They cover `since` to `until`, and a year on either side.
    """
    zone = origin.tzinfo
    if zone is None or isinstance(zone, timezone):
        return [], [0.0]
    zero = origin.timestamp()
    first_year = origin.year + int(since // _YEAR) - 2
    last_year = origin.year + int(until // _YEAR) + 2
    years = range(max(first_year, 1900), min(last_year, 2500) + 1)
    changes = [change for year in years for change in _changes_in_year(zone, year)]
    if not changes:
        return [], [0.0]
    at_origin = _utc_offset(zone, zero)
    leads = [_utc_offset(zone, moment) - at_origin for moment in (changes[0] - 1, *changes)]
    return [change - zero for change in changes], leads


@cache
def _changes_in_year(zone: tzinfo, year: int) -> list[int]:
    """Return the first second of each new setting of a zone's clock, counted from 1970."""
    begin = int(datetime(year, 1, 1, tzinfo=UTC).timestamp())
    end = int(datetime(year + 1, 1, 1, tzinfo=UTC).timestamp())
    changes = []
    for earlier in range(begin, end, _CLOCK_READ_EVERY):
        seconds = range(earlier, min(earlier + _CLOCK_READ_EVERY, end) + 1)
        before = _utc_offset(zone, earlier)
        if _utc_offset(zone, seconds[-1]) != before:
            first = bisect_left(seconds, True, key=lambda at: _utc_offset(zone, at) != before)
            changes.append(seconds[first])
    return changes


def _utc_offset(zone: tzinfo, since_1970: float) -> float:
    offset = datetime.fromtimestamp(since_1970, zone).utcoffset()
    return offset.total_seconds() if offset else 0.0
