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
from ocelgen.mining.selection.selecting import Candidate
from ocelgen.mining.selection.stays import Stays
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
    model = candidate.mined.model
    replayer = candidate.replayer
    runs = candidate.runs
    real = replayer.real
    total = (real.last_seen - real.began).sum()
    logged = _waits_by_station(real, len(model.stations))
    edits: dict[str, SetDelay] = {}
    for _ in range(settings.rounds):
        by_run = [_waits_by_station(run, len(model.stations)) for run in runs]
        changes = {}
        for number, station in enumerate(model.stations):
            waits = _Waits(logged[number], [run[number] for run in by_run if len(run[number])])
            stretch = _stretch(model, station)
            if _needs_adjusting(waits, station, stretch, total, station.name in edits, settings):
                rules = _adjusted(station.delay, waits, stretch, settings)
                changes[station.name] = SetDelay(station.name, rules)
        if not changes:
            break
        adjusted = draft_with(model, changes.values())
        adjusted_runs = replayer.run(adjusted)
        if adjusted_runs is None:
            break
        model = adjusted
        runs = adjusted_runs
        edits |= changes
    if not edits:
        return candidate
    return replace(candidate, mined=_with_delays(candidate.mined, edits), runs=runs)


def _with_delays(mined: Mined, edits: dict[str, SetDelay]) -> Mined:
    """Return it with a finding for each calibrated delay, in place of the one that was measured."""
    measured = {found.where: found for found in mined.findings if found.behaviour == "delays"}
    findings = [
        found for found in mined.findings if found.behaviour != "delays" or found.where not in edits
    ]
    for station, edit in edits.items():
        grounds = "calibrated to the waits in the log"
        if station in measured:
            grounds += f"; measured as {measured[station].found}"
        found = f"mean {format_duration(_mean_delay(edit.delay))}"
        findings.append(Finding("delays", station, found, grounds, edits=(edit,)))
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
    return [
        rule.model_copy(update={"duration": _empirical(np.sort(times))}) if times.any() else rule
        for rule, times in zip(rules, np.split(warped, len(rules)), strict=True)
    ]


def _empirical(times: Floats) -> Distribution:
    """Return the distribution of sorted times. It keeps their mean, however long their tail."""
    steps = _QUANTILES - 1
    bounds = np.r_[0, (np.arange(steps) + 0.5) / steps, 1] * len(times)
    sums = np.interp(bounds, np.arange(len(times) + 1), np.r_[0, times.cumsum()])
    means = np.maximum.accumulate(np.diff(sums) / np.diff(bounds))
    return Empirical(quantiles_s=[rounded(max(mean, 0)) for mean in means])
