"""Turns the waiting that a replay still lacks into a named `delay`.

Mining measures a delay where a free resource left an order waiting. But an order that is delayed
then also misses shifts and joins other queues, so the model may wait too long or too little in all.
Three things are adjusted in turn, and each step is replayed before it is kept:

1. Each station's delay, until the waits there are like the log's: see ``station_delays.py``.
2. The odds of leaving, if orders that fell silent before the log's end were too readily taken to
   have left. The replay then makes fewer visits than the plant did.
3. All delays together, until the cycle times are like the log's: see ``reshaping.py``.

Nothing that was measured is touched, such as a processing time.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ocelgen.durations import format_duration
from ocelgen.mining.evidence import Finding
from ocelgen.mining.pipeline import Mined, with_findings
from ocelgen.mining.selection import reshaping
from ocelgen.mining.selection.candidate import Candidate
from ocelgen.mining.selection.misfit import misfits
from ocelgen.mining.selection.replaying import Replayer
from ocelgen.mining.selection.station_delays import (
    LEVELS,
    Waits,
    adjusted,
    mean_delay,
    needs_adjusting,
    stretch_of,
    waits_by_station,
    with_times,
)
from ocelgen.mining.selection.stays import Stays, mean_waits
from ocelgen.mining.settings.selection import CalibrationSettings
from ocelgen.model.edits.base import Edit, draft_with
from ocelgen.model.edits.flow import ScaleExits
from ocelgen.model.edits.stations import SetDelay
from ocelgen.model.rules import TravelRule
from ocelgen.plant_model import Model


def calibrate(candidate: Candidate, settings: CalibrationSettings) -> Candidate:
    """Return the candidate with delays that bring the waits in its replay to those of the log."""
    if candidate.runs is None or "delays" not in candidate.mined.behaviours:
        return candidate
    # Just after a change, the waits in a log are still those of the plant before it.
    if candidate.mined.unchanged_since is not None:
        return candidate
    replayer = candidate.replayer
    first = candidate.mined.model
    state = _Replayed.of(first, candidate.runs, replayer)
    for _ in range(settings.rounds):
        edits = _station_edits(state, first, replayer.real, settings)
        following = _with_edits(state, edits, replayer)
        # A delay can do harm, as when it takes up the room in a small buffer.
        if not following or following.misfit > settings.most_harm * state.misfit:
            break
        state = following

    findings = []
    if _leaves_too_early(candidate.mined, replayer.real, state.runs, settings):
        edit = ScaleExits(settings.exit_factor)
        following = _with_edits(state, [edit], replayer)
        if following and following.misfit < state.misfit and following.distance < state.distance:
            findings.append(_finding_of_exits(edit, replayer.real, state.runs))
            state = following

    for _ in range(settings.reshapings):
        by_chance = reshaping.distance_by_chance(state.runs)
        if state.distance <= max(settings.close_enough, by_chance):
            break
        following = _with_edits(state, _reshaping_edits(state, replayer.real), replayer)
        if not following or following.distance >= state.distance:
            break
        state = following

    edits = [
        SetDelay(station.name, station.delay)
        for station, before in zip(state.model.stations, first.stations, strict=True)
        if station.delay != before.delay
    ]
    if not edits and not findings:
        return candidate
    findings = [*_with_delays(candidate.mined.findings, edits), *findings]
    return replace(candidate, mined=with_findings(candidate.mined, findings), runs=state.runs)


class _Replayed(NamedTuple):
    """A model and its runs, with their misfit and the distance of their cycle times."""

    model: Model
    runs: list[Stays]
    misfit: float
    distance: float

    @classmethod
    def of(cls, model: Model, runs: list[Stays], replayer: Replayer) -> "_Replayed":
        profiler = replayer.profiler
        misfit = float(misfits(profiler.real, profiler.profiles(runs)).sum())
        return cls(model, runs, misfit, reshaping.distance(replayer.real, runs))


def _with_edits(state: _Replayed, edits: Sequence[Edit], replayer: Replayer) -> _Replayed | None:
    """Return the edited model with its runs, or None if there is no edit or it cannot run."""
    if not edits:
        return None
    model = draft_with(state.model, edits)
    runs = replayer.run(model)
    return _Replayed.of(model, runs, replayer) if runs else None


def _leaves_too_early(
    mined: Mined, real: Stays, runs: list[Stays], settings: CalibrationSettings
) -> bool:
    """Return whether the runs make too few visits, in a log that ends with many orders open."""
    is_open = ~mined.visits["finished"][mined.visits["first"]]
    if "open-orders" not in mined.behaviours or is_open.mean() < settings.least_open_share:
        return False
    visits = np.array([len(run.start) for run in runs])
    return bool(len(real.start) > visits.mean() + settings.visit_deviations * visits.std(ddof=1))


def _finding_of_exits(edit: ScaleExits, real: Stays, runs: list[Stays]) -> Finding:
    visits = np.mean([len(run.start) for run in runs])
    return Finding(
        "open-orders",
        "the plant",
        f"the odds of leaving in mid-route are {edit.factor:g} times those first mined",
        f"the replay made {visits:,.0f} visits, and the plant {len(real.start):,}",
        edits=(edit,),
    )


def _station_edits(
    state: _Replayed, first: Model, real: Stays, settings: CalibrationSettings
) -> list[SetDelay]:
    """Return an edit for each station whose waits are off, or whose delay is not the `first`."""
    stations = state.model.stations
    total = (real.last_seen - real.began).sum()
    logged = waits_by_station(real, len(stations))
    by_run = [waits_by_station(run, len(stations)) for run in state.runs]
    edits = []
    for number, station in enumerate(stations):
        waits = Waits(logged[number], [run[number] for run in by_run if len(run[number])])
        stretch = stretch_of(state.model, station)
        was_adjusted = station is not first.stations[number]
        if needs_adjusting(waits, station, stretch, total, was_adjusted, settings):
            edits.append(SetDelay(station.name, adjusted(station.delay, waits, stretch, settings)))
    return edits


def _reshaping_edits(state: _Replayed, real: Stays) -> list[SetDelay]:
    """Return the edits that give every delay the shape that promises the best cycle times."""
    stations = state.model.stations
    delays = [mean_delay(station.delay) * stretch_of(state.model, station) for station in stations]
    if not any(delays):
        return []
    shares = np.array(delays) / mean_waits(state.runs, len(stations)).clip(1e-9)
    shape = reshaping.best_shape(real, state.runs, shares.clip(max=1))

    def reshaped(rule: TravelRule) -> TravelRule:
        return with_times(rule, shape.applied_to(rule.duration.quantiles(LEVELS)))

    return [
        SetDelay(station.name, [reshaped(rule) for rule in station.delay])
        for station in stations
        if station.delay
    ]


def _with_delays(earlier: list[Finding], edits: list[SetDelay]) -> list[Finding]:
    """Return the findings with one for each calibrated delay, in place of the measured one."""
    measured = {found.where: found for found in earlier if found.behaviour == "delays"}
    edited = {("delays", edit.station) for edit in edits}
    findings = [found for found in earlier if found.key not in edited]
    for edit in edits:
        grounds = "calibrated to the waits in the log"
        if edit.station in measured:
            grounds += f"; measured as {measured[edit.station].found}"
        found = f"mean {format_duration(mean_delay(edit.delay))}"
        findings.append(Finding("delays", edit.station, found, grounds, edits=(edit,)))
    return findings
