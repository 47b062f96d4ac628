"""Turns the waiting that a replay still lacks into a named `delay`, station by station.

Mining measures a delay where a free resource left an order waiting. But an order that is delayed
then also misses shifts and joins other queues, so the model may wait too long or too little in all.
Here each station's delay is adjusted until the replay's waits there are like the log's. Nothing
else is touched: a processing time, say, stays as it was measured.

A station is left alone if chance explains the difference, unless its waits are mostly delay anyway.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ocelgen.arrays import Floats
from ocelgen.durations import format_duration
from ocelgen.mining.evidence import Finding
from ocelgen.mining.pipeline import Mined, with_findings
from ocelgen.mining.selection import reshaping
from ocelgen.mining.selection.candidate import Candidate
from ocelgen.mining.selection.misfit import misfits
from ocelgen.mining.selection.replaying import Replayer
from ocelgen.mining.selection.stays import Stays, mean_waits
from ocelgen.mining.settings.selection import CalibrationSettings
from ocelgen.model.calendar import share_open
from ocelgen.model.distributions import Distribution, Empirical
from ocelgen.model.edits.base import draft_with
from ocelgen.model.edits.stations import SetDelay
from ocelgen.model.part import rounded
from ocelgen.model.rules import TravelRule
from ocelgen.model.stations import Station
from ocelgen.plant_model import Model

# A calibrated delay is stored as so many quantiles. Each is the mean of the times around it.
_QUANTILES = 21
# Distributions are compared at these levels.
_LEVELS = (np.arange(400) + 0.5) / 400


def calibrate(candidate: Candidate, settings: CalibrationSettings) -> Candidate:
    """Return the candidate with delays that bring the waits in its replay to those of the log."""
    if candidate.runs is None or "delays" not in candidate.mined.behaviours:
        return candidate
    replayer = candidate.replayer
    first = candidate.mined.model
    state = _Replayed(first, candidate.runs, _misfit(replayer, candidate.runs))
    for _ in range(settings.rounds):
        edits = _station_edits(state, first, replayer.real, settings)
        following = _with_edits(state, edits, replayer)
        # A delay can do harm, as when it takes up the room in a small buffer.
        if not following or following.misfit > settings.most_harm * state.misfit:
            break
        state = following

    for _ in range(settings.reshapings):
        distance = reshaping.distance(replayer.real, state.runs)
        if distance <= max(settings.close_enough, reshaping.distance_by_chance(state.runs)):
            break
        following = _with_edits(state, _reshaping_edits(state, replayer.real), replayer)
        if not following or reshaping.distance(replayer.real, following.runs) >= distance:
            break
        state = following

    edits = [
        SetDelay(station.name, station.delay)
        for station, before in zip(state.model.stations, first.stations, strict=True)
        if station is not before
    ]
    if not edits:
        return candidate
    return replace(candidate, mined=_with_delays(candidate.mined, edits), runs=state.runs)


class _Replayed(NamedTuple):
    """A model, its runs, and their misfit."""

    model: Model
    runs: list[Stays]
    misfit: float


def _misfit(replayer: Replayer, runs: list[Stays]) -> float:
    profiler = replayer.profiler
    return float(misfits(profiler.real, profiler.profiles(runs)).sum())


def _with_edits(state: _Replayed, edits: list[SetDelay], replayer: Replayer) -> _Replayed | None:
    """Return the edited model with its runs, or None if there is no edit or it cannot run."""
    if not edits:
        return None
    model = draft_with(state.model, edits)
    runs = replayer.run(model)
    return _Replayed(model, runs, _misfit(replayer, runs)) if runs else None


def _station_edits(
    state: _Replayed, first: Model, real: Stays, settings: CalibrationSettings
) -> list[SetDelay]:
    """Return an edit for each station whose waits are off, or whose delay is not the `first`."""
    stations = state.model.stations
    total = (real.last_seen - real.began).sum()
    logged = _waits_by_station(real, len(stations))
    by_run = [_waits_by_station(run, len(stations)) for run in state.runs]
    edits = []
    for number, station in enumerate(stations):
        waits = _Waits(logged[number], [run[number] for run in by_run if len(run[number])])
        stretch = _stretch(state.model, station)
        was_adjusted = station is not first.stations[number]
        if _needs_adjusting(waits, station, stretch, total, was_adjusted, settings):
            edits.append(SetDelay(station.name, _adjusted(station.delay, waits, stretch, settings)))
    return edits


def _reshaping_edits(state: _Replayed, real: Stays) -> list[SetDelay]:
    """Return the edits that give every delay the shape that promises the best cycle times."""
    stations = state.model.stations
    delays = [_mean_delay(station.delay) * _stretch(state.model, station) for station in stations]
    if not any(delays):
        return []
    shares = np.array(delays) / mean_waits(state.runs, len(stations)).clip(1e-9)
    shape = reshaping.best_shape(real, state.runs, shares.clip(max=1))

    def reshaped(rule: TravelRule) -> TravelRule:
        return _with_times(rule, shape.applied_to(rule.duration.quantiles(_LEVELS)))

    return [
        SetDelay(station.name, [reshaped(rule) for rule in station.delay])
        for station in stations
        if station.delay
    ]


def _with_delays(mined: Mined, edits: list[SetDelay]) -> Mined:
    """Return it with a finding for each calibrated delay, in place of the one that was measured."""
    measured = {found.where: found for found in mined.findings if found.behaviour == "delays"}
    edited = {("delays", edit.station) for edit in edits}
    findings = [found for found in mined.findings if found.key not in edited]
    for edit in edits:
        grounds = "calibrated to the waits in the log"
        if edit.station in measured:
            grounds += f"; measured as {measured[edit.station].found}"
        found = f"mean {format_duration(_mean_delay(edit.delay))}"
        findings.append(Finding("delays", edit.station, found, grounds, edits=(edit,)))
    return with_findings(mined, findings)


class _Waits(NamedTuple):
    """The waits at one station, in the log and in each run that came there."""

    real: Floats
    runs: list[Floats]

    @property
    def missing(self) -> float:
        """What the mean wait of the runs lacks. It is negative if they wait too long."""
        return float(self.real.mean() - np.concatenate(self.runs).mean())


def _waits_by_station(stays: Stays, count: int) -> list[Floats]:
    """Return each station's waits. A first visit has none if the order's time counts from it."""
    is_seen = ~stays.is_first | ~np.isnan(stays.release[stays.order])
    station = stays.station[is_seen]
    in_order = stays.wait[is_seen][np.argsort(station, kind="stable")]
    return np.split(in_order, np.bincount(station, minlength=count).cumsum()[:-1])


def _stretch(model: Model, station: Station) -> float:
    """Return the seconds that pass, on average, for each second of delay. It runs on shift only."""
    calendar = model.resource(station.resources[0]).calendar
    return 1 / share_open(model.calendars[calendar]) if calendar else 1.0


def _mean_delay(rules: list[TravelRule]) -> float:
    """Return the mean of some rules, each weighed by its observations."""
    weights = [rule.observations or 0 for rule in rules]
    if not any(weights):
        return 0.0
    return float(np.average([rule.duration.mean for rule in rules], weights=weights))


def _needs_adjusting(
    waits: _Waits,
    station: Station,
    stretch: float,
    total: float,
    was_adjusted: bool,
    settings: CalibrationSettings,
) -> bool:
    if len(waits.real) < settings.fewest_visits or len(waits.runs) < 2:
        return False
    delay = _mean_delay(station.delay) * stretch
    if waits.missing < 0 and not delay:
        return False
    if was_adjusted:
        return True
    if delay > settings.dominant_share * waits.real.mean():
        return bool(len(waits.real) * waits.real.mean() > settings.least_share * total)
    chance = settings.standard_deviations * np.std([run.mean() for run in waits.runs], ddof=1)
    return bool(abs(waits.missing) > max(chance, settings.least_share * total / len(waits.real)))


def _adjusted(
    rules: list[TravelRule], waits: _Waits, stretch: float, settings: CalibrationSettings
) -> list[TravelRule]:
    """Return the rules of a delay that makes up for what is missing, in mean and in spread."""
    real = np.quantile(waits.real, _LEVELS)
    simulated = np.quantile(np.concatenate(waits.runs), _LEVELS)
    present = _mean_delay(rules)
    wanted = present + waits.missing / stretch
    if not present:
        shape = np.sort(real - simulated).clip(0) + 1e-9
        duration = _empirical(shape * wanted / shape.mean())
        return [TravelRule(duration=duration, observations=len(waits.real))]

    wanted = max(wanted, present / settings.largest_step)
    # A delay that makes a wait of some rank in the runs is to make that of this rank in the log.
    floor = 0.05 * present * stretch
    ratios = (real.clip(0) + floor) / (simulated.clip(0) + floor)
    ratios = ratios.clip(1 / settings.largest_step, settings.largest_step)
    pooled = np.concatenate([rule.duration.quantiles(_LEVELS) for rule in rules])
    weights = np.repeat([rule.observations or 0 for rule in rules], len(_LEVELS))
    in_order = np.argsort(pooled, kind="stable")
    ranks = np.empty(len(pooled))
    ranks[in_order] = weights[in_order].cumsum() / weights.sum()
    warped = pooled * np.interp(ranks, _LEVELS, ratios)
    warped *= wanted / np.average(warped, weights=weights)
    return list(map(_with_times, rules, np.split(warped, len(rules))))


def _with_times(rule: TravelRule, times: Floats) -> TravelRule:
    """Return a rule with the distribution of these times. One for no delay stays as it is."""
    return rule.model_copy(update={"duration": _empirical(np.sort(times))}) if times.any() else rule


def _empirical(times: Floats) -> Distribution:
    """Return the distribution of sorted times. It keeps their mean, however long their tail."""
    steps = _QUANTILES - 1
    bounds = np.r_[0, (np.arange(steps) + 0.5) / steps, 1] * len(times)
    sums = np.interp(bounds, np.arange(len(times) + 1), np.r_[0, times.cumsum()])
    means = np.maximum.accumulate(np.diff(sums) / np.diff(bounds))
    return Empirical(quantiles_s=[rounded(max(mean, 0)) for mean in means])
