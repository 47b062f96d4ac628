"""Finds which resources break down. Every stop that is no maintenance counts as a failure.

Failures are rare, so the resources of a station pool theirs in one fit, unless their numbers of
stops differ by more than chance. The fit itself is in ``breakdown_fitting.py``.

The *episodes* are all the stops of all resources, whatever their cause. A *run* is one operation of
a resource, a batch counting as one. A *finding* is a behaviour proposed for the model: the edits
that put it in, and the evidence.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from scipy import stats

from ocelgen.arrays import Flags
from ocelgen.errors import listing
from ocelgen.history.clock import Calendars
from ocelgen.mining.downtime.breakdown_fitting import StopHistory, fit_breakdowns
from ocelgen.mining.downtime.episodes import Episodes
from ocelgen.mining.downtime.maintenance import PlannedStops
from ocelgen.mining.downtime.stops import TIMES, downtime
from ocelgen.mining.evidence import Finding
from ocelgen.mining.settings.downtime import BreakdownSettings
from ocelgen.mining.stage import Columns, Inputs, Result, stage
from ocelgen.mining.waiting.calendars import Shifts
from ocelgen.mining.waiting.present_capacity import PresentCapacity


@dataclass(frozen=True)
class _PlantBreakdowns:
    """The breakdowns of all stations."""

    findings: list[Finding] = field(default_factory=list)
    #: The resources to which those findings give breakdowns.
    resources: set[str] = field(default_factory=set)
    notes: list[str] = field(default_factory=list)


@stage(
    behaviours="breakdowns",
    takes=Columns(runs="resource freed taken start vacated duration"),
    gives=Columns(runs="duration after_stop"),
)
def find_breakdowns(
    given: Inputs,
    capacity: PresentCapacity,
    shifts: Shifts,
    episodes: Episodes,
    maintenance: PlannedStops,
) -> Result:
    """Fit breakdowns to the stops that are no maintenance, and take repairs out of durations."""
    runs = given.runs
    stops = episodes.stops
    settings = given.options.settings.downtime.breakdowns
    is_maintenance = stops.index.isin(maintenance.explained)

    breakdowns = _PlantBreakdowns()
    duration = runs["duration"]
    if given.options.wants("breakdowns"):
        failures = stops[~is_maintenance]
        histories = _histories(failures, episodes.absences, runs, shifts.calendars, settings)
        breakdowns = _fit_stations(capacity.resources, histories, episodes.logged, settings)
        all_stops = pd.concat([stops, episodes.absences])
        duration = (duration - downtime(all_stops, runs)).clip(lower=0)

    is_modelled = is_maintenance | stops["resource"].isin(list(breakdowns.resources))
    modelled = pd.concat([stops[is_modelled], episodes.absences])
    after_stop = pd.Series(_follows_a_stop(runs, modelled), runs.index)
    return Result(
        findings=breakdowns.findings,
        notes=breakdowns.notes,
        run_columns={"duration": duration, "after_stop": after_stop},
    )


def _histories(
    failures: pd.DataFrame,
    absences: pd.DataFrame,
    runs: pd.DataFrame,
    calendars: Calendars,
    settings: BreakdownSettings,
) -> dict[str, StopHistory]:
    """Return the history of each resource that finished an operation. Some never stopped."""
    if failures.empty:
        return {}
    times = failures[TIMES].to_numpy(float)
    rows_of = failures.groupby("resource", observed=True).indices
    finished = runs[["resource", "start", "vacated", "duration"]].dropna(subset="vacated")
    away = absences[["begin", "end"]].to_numpy(float)
    away_rows_of = absences.groupby("resource", observed=True).indices
    histories = {}
    for name, resource_runs in finished.groupby("resource", observed=True):
        stop_times = times[rows_of.get(name, [])]
        absent = away[away_rows_of.get(name, [])]
        histories[name] = StopHistory(name, stop_times, absent, resource_runs, calendars, settings)
    return histories


def _fit_stations(
    stations: Mapping[str, list[str]],
    histories: Mapping[str, StopHistory],
    logged: Collection[str],
    settings: BreakdownSettings,
) -> _PlantBreakdowns:
    """Return the breakdowns of every pool of resources that stopped often enough.

    The stops of `logged` resources come from a table of machine states.
    """
    findings = []
    fitted: set[str] = set()
    too_rare = []
    for station, resources in stations.items():
        # A resource that serves several stations is fitted only once.
        unfitted = [
            histories[name] for name in resources if name in histories and name not in fitted
        ]
        for subject, pool in _pools(station, unfitted, settings).items():
            is_logged = pool[0].resource in logged
            fewest_stops = 1 if is_logged else settings.fewest_inferred_stops
            stop_count = sum(len(history.whole_stops) for history in pool)
            if stop_count >= fewest_stops:
                finding = fit_breakdowns(subject, pool, is_logged, settings)
                findings.append(finding._replace(is_recorded=is_logged))
                fitted.update(history.resource for history in pool)
            elif stop_count:
                too_rare.append(f"{subject} ({stop_count})")

    notes = []
    if too_rare:
        notes.append(f"Stops that are too few to model as breakdowns: {listing(too_rare)}.")
    return _PlantBreakdowns(findings, fitted, notes)


def _pools(
    station: str, histories: list[StopHistory], settings: BreakdownSettings
) -> dict[str, list[StopHistory]]:
    """Return the resources that share a fit: all under the station's name, or each under its own.

    A station that never stopped has no pool.
    """
    counts = np.array([len(history.stop_times) for history in histories])
    if not counts.any():
        return {}
    if len(histories) == 1 or stats.chisquare(counts).pvalue > settings.unequal_counts_chance:
        return {station: histories}
    return {history.resource: [history] for history in histories}


def _follows_a_stop(runs: pd.DataFrame, stops: pd.DataFrame) -> Flags:
    """Return for each run whether a stop ended between its resource coming free and taking it."""
    rows_of = runs.groupby("resource", observed=True).indices
    freed = runs["freed"].to_numpy()
    taken = runs["taken"].to_numpy()
    follows = np.zeros(len(runs), bool)
    for resource, resource_stops in stops.groupby("resource", observed=True):
        rows = rows_of.get(resource, [])
        ends = np.sort(resource_stops["latest"].to_numpy(float))
        ended_when_freed = np.searchsorted(ends, freed[rows], "right")
        ended_when_taken = np.searchsorted(ends, taken[rows], "right")
        follows[rows] = ended_when_taken > ended_when_freed
    return follows
