"""Notices a log that is kept in UTC while the plant's shifts follow summer time.

On such a clock all shifts move by an hour twice a year, so no weekly calendar fits them, and nights
would be mined as stops. The sign is that resources resume work at one time of day before a date on
which clocks change, and exactly an hour off after it. The log does not show which zone is the
plant's, so nothing is changed, and the user is asked for it.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ocelgen.arrays import Floats, Ints, codes
from ocelgen.durations import DAY, HOUR
from ocelgen.logs.event_log import EventLog
from ocelgen.screening.mended import Mended

# Nearly all places with summer time change their clocks on the same dates as one of these.
_ZONES = ("Europe/Berlin", "America/New_York", "Australia/Sydney")
# A resource's morning is its first start after so long without one.
_SHORTEST_NIGHT = 6 * HOUR
# Shifts begin on a quarter hour.
_BIN = HOUR / 4
# Mornings are compared for so long before and after a change.
_COMPARED = 21 * DAY
# A resource has an opening time if so many of its mornings, and over half, share it.
_FEWEST_MORNINGS = 4


def notice_clock_change(log: EventLog) -> Mended | None:
    """Return the same log with a note if its shifts move when clocks change, and else None."""
    starts = log.operations["start"].array.tz_localize(None)
    is_known = ~starts.isna()
    seconds = starts.as_unit("s").asi8[is_known].astype(float)
    if not len(seconds) or np.ptp(seconds) < 2 * _FEWEST_MORNINGS * DAY:
        return None
    mornings = _mornings(codes(log.operations["resource"])[is_known], seconds)
    if len(mornings) < 2 * _FEWEST_MORNINGS:
        return None
    for date, advance in _clock_changes(mornings["time"]):
        since_change = mornings["time"] - date.timestamp()
        before = _opening_times(mornings[since_change.between(-_COMPARED, -DAY)])
        after = _opening_times(mornings[since_change.between(0, _COMPARED)])
        moves = (before - after).dropna() % DAY
        if 2 * (moves == advance % DAY).sum() > len(moves):
            return Mended(log, [_note(log, date, advance)])
    return None


def _mornings(resource: Ints, starts: Floats) -> pd.DataFrame:
    """Return the `resource` and `time` of each start that follows a night."""
    in_turn = np.lexsort((starts, resource))
    is_morning = (np.diff(starts[in_turn]) >= _SHORTEST_NIGHT) & (np.diff(resource[in_turn]) == 0)
    chosen = in_turn[1:][is_morning]
    return pd.DataFrame({"resource": resource[chosen], "time": starts[chosen]})


def _clock_changes(times: pd.Series) -> Iterator[tuple[pd.Timestamp, float]]:
    """Yield each date among the times on which clocks change, and the seconds they go forward."""
    days = pd.to_datetime(np.arange(times.min() // DAY, times.max() // DAY) * DAY, unit="s")
    noons = (days + pd.Timedelta(hours=12)).tz_localize("UTC")
    for zone in _ZONES:
        offsets = (noons.tz_convert(zone).tz_localize(None) - days).total_seconds()
        advances = np.diff(offsets)
        for day in np.flatnonzero(advances):
            yield days[day + 1], float(advances[day])


def _opening_times(mornings: pd.DataFrame) -> pd.Series:
    """Return the time of day at which most mornings begin, for each resource that has one."""
    counts = mornings.assign(time=mornings["time"] % DAY // _BIN * _BIN).value_counts()
    is_usual = 2 * counts > counts.groupby("resource").transform("sum")
    usual = counts[is_usual & (counts >= _FEWEST_MORNINGS)]
    return usual.reset_index("time")["time"]


def _note(log: EventLog, date: pd.Timestamp, advance: float) -> str:
    remedy = "Give the plant's zone with --timezone, such as Europe/Rome."
    if log.timezone is None:
        remedy = "Export the times as the plant's clocks show them."
    return (
        f"From {date:%Y-%m-%d}, when clocks change, shifts begin an hour "
        f"{'earlier' if advance > 0 else 'later'} in the log. Its times seem to be in UTC or to "
        f"ignore summer time, so shifts may be mined wrongly. {remedy}"
    )
