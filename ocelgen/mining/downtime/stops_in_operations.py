"""Puts the time that operations lost down to shutdowns of their station, or to interruptions."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import pandas as pd

from ocelgen.durations import format_duration
from ocelgen.errors import listing
from ocelgen.logs.times import from_seconds
from ocelgen.mining.downtime.periodic_shutdowns import Series, find_series
from ocelgen.mining.downtime.shutdowns import Held
from ocelgen.mining.evidence import Finding
from ocelgen.mining.prepare.source import Source
from ocelgen.mining.stage import Inputs, Result, stage
from ocelgen.model.edits.downtime import AddShutdowns, SetInterruptions
from ocelgen.model.part import rounded
from ocelgen.model.stations import Interruptions, Shutdowns
from ocelgen.stats.fitting import fit_best


@stage()
def explain_lost_time(
    given: Inputs, source: Source, held_up: Mapping[str, Held], work: Mapping[str, float]
) -> Result:
    """What no shutdown explains is an interruption, once in so much of the station's `work`."""
    if not held_up:
        return Result()
    # The search strikes off the operations that it explains, so it gets flags of its own.
    stations = {name: replace(held, alone=held.alone.copy()) for name, held in held_up.items()}
    since = min(each.start.min() for each in stations.values())
    until = max(each.end.max() for each in stations.values())
    shutdowns = find_series(stations, since, until)
    result = Result(notes=list(_rare_shutdowns(shutdowns, source.origin)))
    for station, held in stations.items():
        for series in shutdowns[station]:
            edit = AddShutdowns(station, _for_model(series, source.origin))
            result.findings.append(series.finding(station)._replace(edits=(edit,)))
        if len(lost := held.lost[held.alone]):
            fit, every = fit_best(lost), rounded(work[station] / len(lost))
            edits = (
                SetInterruptions(station, Interruptions(every_s=every, duration=fit.distribution)),
            )
            found = f"every {format_duration(every)} of work; {fit.distribution}"
            grounds = f"{len(lost)} of {len(held.lost)} operations take far longer than their like"
            fits = ((f"{station}, interruption", fit),)
            result.findings.append(Finding("interruptions", station, found, grounds, fits, edits))
    return result


def _for_model(series: Series, origin: pd.Timestamp) -> Shutdowns:
    one_at = None
    if series.period != "none":
        one_at = from_seconds(series.times[-1:].round(), origin)[0]
    return Shutdowns(
        gap=series.gap, duration=series.duration, one_at=one_at, busy_only=series.busy_only
    )


def _rare_shutdowns(shutdowns: Mapping[str, list[Series]], origin: pd.Timestamp) -> Iterator[str]:
    for period, taken in (
        (
            "assumed",
            "They recur at the shortest usual period that the log allows. If that is wrong",
        ),
        ("none", "They stop at random in the model. If these stops are planned"),
    ):
        if seen := [
            f"{name} ({from_seconds(series.times, origin).iloc[-1]:%Y-%m-%d %H:%M})"
            for name, own in shutdowns.items()
            for series in own
            if series.period == period
        ]:
            yield (
                f"Whole stations stopped too seldom to show a beat, last at: {listing(seen, 20)}. "
                f'{taken}, set "gap" and "one_at" under their "shutdowns": forecasts depend on it.'
            )
