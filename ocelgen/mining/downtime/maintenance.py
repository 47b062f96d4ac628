"""Finds maintenance: stops that come after every so many orders, and so can be foreseen.

The resources of a station share its intervals, and each keeps its own count of orders. A station
may have several kinds, such as a change of tool and a larger service. They are found one at a
time: the likeliest candidate is accepted, its pauses are set aside, and the search runs again on
what is left. The candidates come from ``maintenance_intervals.py``.

The *episodes* are all the stops of all resources, whatever their cause. A *finding* is a behaviour
proposed for the model: the edits that put it in, and the evidence.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd

from ocelgen.arrays import Ints
from ocelgen.history.clock import Calendars
from ocelgen.mining.downtime.episodes import Episodes
from ocelgen.mining.downtime.maintenance_intervals import (
    Candidate,
    Pauses,
    follows_the_count,
    repeated_candidates,
    seen_once_candidates,
)
from ocelgen.mining.evidence import CHANCE, Finding
from ocelgen.mining.settings.downtime import MaintenanceSettings
from ocelgen.mining.stage import Columns, Inputs, Result, stage
from ocelgen.mining.waiting.calendars import Shifts
from ocelgen.mining.waiting.present_capacity import PresentCapacity
from ocelgen.model.edits.downtime import AddMaintenance
from ocelgen.model.stations import Maintenance
from ocelgen.stats.censoring import impute_between
from ocelgen.stats.fitting import Fit, fit_best


@dataclass(frozen=True)
class PlannedStops(Result):
    """The maintenance that was found."""

    #: The stops that it accounts for, by their labels in the table of stops.
    explained: list[int] = field(default_factory=list)


class _Kind(NamedTuple):
    """One kind of maintenance at a station, as the log shows it."""

    every_orders: int
    duration: Fit
    #: The orders from each such stop to the next, where none was missed between them.
    intervals: Ints
    #: The labels of its stops in the table of stops.
    stops: list[int]


@stage(behaviours="maintenance", takes=Columns(runs="resource freed taken orders"))
def find_maintenance(
    given: Inputs, capacity: PresentCapacity, shifts: Shifts, episodes: Episodes
) -> PlannedStops:
    """Return a finding for each kind of maintenance at each station, and the stops it explains."""
    if not given.options.wants("maintenance"):
        return PlannedStops()
    settings = given.options.settings.downtime.maintenance

    findings = []
    explained = []
    stations = _stations_with_stops(given.runs, episodes.stops, capacity, shifts.calendars)
    for station, pauses_of in stations:
        for kind in _find_kinds(list(pauses_of.values()), settings):
            findings.append(_finding(station, list(pauses_of), kind))
            explained.extend(kind.stops)
    return PlannedStops(explained, findings=findings)


def _stations_with_stops(
    runs: pd.DataFrame, stops: pd.DataFrame, capacity: PresentCapacity, calendars: Calendars
) -> Iterator[tuple[str, Mapping[str, Pauses]]]:
    """Yield each station at which a resource stopped twice or more, with its resources' pauses.

    A resource that serves several stations goes with the first. Stations whose resources run
    several operations at once are left out, since the time between two of those is no pause.
    """
    run_rows = runs.groupby("resource", observed=True).indices
    stop_rows = stops.groupby("resource", observed=True).indices
    freed = runs["freed"].to_numpy()
    taken = runs["taken"].to_numpy()
    orders = runs["orders"].to_numpy()

    seen: set[str] = set()
    for station, all_resources in capacity.resources.items():
        if not capacity.has_single_slots(station):
            continue
        resources = [name for name in all_resources if name in run_rows and name not in seen]
        seen.update(resources)
        if not any(len(stop_rows.get(name, ())) > 1 for name in resources):
            continue
        pauses_of = {}
        for name in resources:
            rows = run_rows[name]
            resource_stops = stops.iloc[stop_rows.get(name, [])]
            pauses_of[name] = Pauses.before_runs(
                freed[rows], taken[rows], orders[rows], resource_stops, calendars.hours(name)
            )
        yield station, pauses_of


def _find_kinds(histories: list[Pauses], settings: MaintenanceSettings) -> list[_Kind]:
    """Return a station's kinds of maintenance, from the pauses of each of its resources."""
    candidates = [
        candidate
        for candidate in repeated_candidates(histories, settings)
        if follows_the_count(histories, candidate, settings)
    ]
    kinds: list[_Kind] = []
    while candidates and len(kinds) < settings.most_kinds:
        best = max(candidates, key=lambda candidate: candidate.log_odds)
        chance = settings.further_kind_chance if kinds else CHANCE
        if best.log_odds < -math.log(chance):
            break
        kind = _measure(histories, best, settings)
        kinds.append(kind)

        histories = [
            pauses.without(chain) for pauses, chain in zip(histories, best.chains, strict=True)
        ]
        candidates = [
            *repeated_candidates(histories, settings),
            *seen_once_candidates(histories, kind.duration.distribution.mean, settings),
        ]
    return kinds


def _measure(histories: list[Pauses], candidate: Candidate, settings: MaintenanceSettings) -> _Kind:
    """Return the interval and the duration that the pauses of an accepted candidate show."""
    stops = []
    at_least = []
    at_most = []
    for pauses, chain in zip(histories, candidate.chains, strict=True):
        # A pause in which no order waited may be mostly idleness, and says little of the duration.
        with_stop = chain[pauses.has_stop[chain]]
        stops.extend(pauses.stop[with_stop].tolist())
        at_least.append(np.minimum(pauses.stopped_at_least[with_stop], pauses.length[with_stop]))
        at_most.append(pauses.length[with_stop])
    duration = fit_best(impute_between(np.concatenate(at_least), np.concatenate(at_most)))

    distances = candidate.orders_apart(histories)
    intervals = distances[distances < settings.consecutive_within * candidate.every_orders]
    every_orders = candidate.every_orders
    if len(intervals):
        every_orders = round(float(np.median(intervals)))
    return _Kind(every_orders, duration, intervals, stops)


def _finding(station: str, resources: list[str], kind: _Kind) -> Finding:
    """Return the finding that gives these resources one kind of maintenance."""
    every = kind.every_orders
    duration = kind.duration.distribution
    if len(kind.intervals):
        exact = np.count_nonzero(kind.intervals == every)
        grounds = f"{exact} of {len(kind.intervals)} intervals are just so long"
    else:
        grounds = (
            "no resource has had it twice, so this is the shortest interval that the log allows"
        )
    return Finding(
        "maintenance",
        station,
        f"after every {every} orders: {duration}",
        grounds,
        fits=((f"{station}, maintenance after {every} orders", kind.duration),),
        edits=(AddMaintenance(resources, Maintenance(every_orders=every, duration=duration)),),
    )
