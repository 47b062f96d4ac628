"""Puts the time that operations lost down to shutdowns of their station, or to interruptions.

Operations that were held up together show a shutdown. Those that no shutdown explains were
interrupted one by one. Where the log does not show when the next shutdown is due, a note says so.

A *finding* is a behaviour proposed for the model: the edits that put it in, and the evidence.
"""

import math
from collections.abc import Mapping

import pandas as pd

from ocelgen.durations import format_duration
from ocelgen.errors import listing
from ocelgen.logs.table import counted
from ocelgen.mining.downtime.held_up import HeldUpOperations
from ocelgen.mining.downtime.interruptions import fit_interruptions
from ocelgen.mining.downtime.periodic_shutdowns import (
    Recurrence,
    ShutdownSeries,
    find_series,
    left_unexplained,
)
from ocelgen.mining.downtime.shutdown_periods import begins_of
from ocelgen.mining.downtime.shutdowns import Shutdown
from ocelgen.mining.evidence import Finding
from ocelgen.mining.prepare.source import Source
from ocelgen.mining.stage import Inputs, Result, stage
from ocelgen.model.edits.downtime import AddShutdowns, StopStation
from ocelgen.model.stations import Period, Shutdowns
from ocelgen.times import from_seconds

# What the model does with shutdowns whose period was not seen, and when the user should step in.
_CAVEATS: dict[Recurrence, str] = {
    "assumed": "They recur at the shortest usual period that the log allows. If that is wrong, set "
    '"gap" and "one_at"',
    "never": 'Each is a dated stop of its resources, and does not recur. If it does, add "gap", '
    '"duration" and "one_at"',
    "random": 'They stop at random in the model. If they are planned, set "gap" and "one_at"',
}
_MOST_STATIONS_IN_NOTE = 20


@stage()
def explain_lost_time(
    given: Inputs,
    source: Source,
    held_up: Mapping[str, HeldUpOperations],
    work: Mapping[str, float],
) -> Result:
    """Return the shutdowns and interruptions of the stations where operations were `held_up`.

    `work` has the seconds of processing time at each of those stations.
    """
    if not held_up:
        return Result()
    series_of = find_series(held_up, given.options.settings.downtime)

    findings = []
    for station, all_series in series_of.items():
        for series in all_series:
            findings.append(_shutdown_finding(station, series, source.origin))
        operations = left_unexplained(held_up[station], all_series)
        interruptions = fit_interruptions(station, operations, work[station])
        if interruptions is not None:
            findings.append(interruptions)
    return Result(findings=findings, notes=_notes_on_unseen_periods(series_of, source.origin))


def _shutdown_finding(station: str, series: ShutdownSeries, origin: pd.Timestamp) -> Finding:
    """Return the finding that gives a station one series of shutdowns."""
    if series.recurrence == "never":
        return _single_shutdown_finding(station, series.shutdowns[0], origin)
    one_at = None
    if series.recurrence != "random":
        last_begin = begins_of(series.shutdowns)[-1:]
        one_at = from_seconds(last_begin.round(), origin)[0]
    shutdowns = Shutdowns(
        gap=series.gap, duration=series.duration, one_at=one_at, busy_only=series.busy_only
    )

    what = "the operations under way stop" if series.busy_only else "the whole station stops"
    how = {"seen": "steadily", "assumed": "presumably"}.get(series.recurrence, "at random")
    length = format_duration(series.duration.mean)
    gap = format_duration(series.gap.mean)
    how_often = counted(len(series.shutdowns), "time")
    return Finding(
        "interruptions",
        station,
        f"{what} for {length}, {how} every {gap}",
        f"{how_often}, most of its operations were held up together",
        edits=(AddShutdowns(station, shutdowns),),
    )


def _single_shutdown_finding(station: str, shutdown: Shutdown, origin: pd.Timestamp) -> Finding:
    """Return the finding that stops a station's resources once."""
    begin = round(shutdown.begin)
    since, until = from_seconds([begin, begin + math.ceil(shutdown.length)], origin)
    return Finding(
        "interruptions",
        station,
        f"the whole station stopped for {format_duration(shutdown.length)} on {since:%Y-%m-%d}",
        "once, most of its operations were held up together",
        edits=(StopStation(station, Period(since=since, until=until)),),
    )


def _notes_on_unseen_periods(
    series_of: Mapping[str, list[ShutdownSeries]], origin: pd.Timestamp
) -> list[str]:
    """Return a note on each kind of series whose period the log does not show."""
    notes = []
    for recurrence, caveat in _CAVEATS.items():
        last_seen = [
            f"{station} ({_last_begin(series, origin):%Y-%m-%d %H:%M})"
            for station, all_series in series_of.items()
            for series in all_series
            if series.recurrence == recurrence
        ]
        if last_seen:
            stations = listing(last_seen, _MOST_STATIONS_IN_NOTE)
            notes.append(
                f"Whole stations stopped too seldom to show a period, last at: {stations}. "
                f'{caveat} under their "shutdowns": forecasts depend on it.'
            )
    return notes


def _last_begin(series: ShutdownSeries, origin: pd.Timestamp) -> pd.Timestamp:
    return from_seconds(begins_of(series.shutdowns), origin).iloc[-1]
