"""What each resource and station has been doing, gathered from the orders' visits.

A log is kept by order. To tell where silent orders are and which machines are down, it is read here
the other way: by resource and by station.

A trace is one order's visits to stations so far. A sighting is what the log says of a visit: its
resource, queue and operation.
"""

import math
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from ocelgen.arrays import Floats, Ints
from ocelgen.replay.alignment import Aligner
from ocelgen.replay.traces import Trace, TraceTable

# Stations are numbered from 1. This stands for the release, and for a station the model lacks.
_NOWHERE = 0


class Departure(NamedTuple):
    """An order that has left a station."""

    trace: Trace
    #: The station that it was next seen at, or that the log says it is bound for.
    target: str | None


class Activity:
    """The recent past of resources and stations. All times are on the traces' clock."""

    def __init__(self, aligner: Aligner, history: TraceTable) -> None:
        self.aligner = aligner
        self._history = history
        self._arrive, self._start, self._end = history.times.T
        self._trace_of_row = np.repeat(np.arange(len(history.traces)), np.diff(history.bounds))
        #: By order: its next station, where the log says.
        self.bound_for: dict[str | None, str] = {
            trace.order: trace.bound_for for trace in history.traces if trace.bound_for
        }

        first_events, longest_silence = _first_events_and_longest_silence(history)
        #: The first event of all.
        self.began = float(first_events.min())
        #: The longest time between two events of one order.
        self.longest_silence = longest_silence

        #: By resource: the starts and ends of its operations, in order of start.
        self.spans: dict[str, tuple[Floats, Floats]] = {}
        #: By resource: its last end.
        self.freed: dict[str, float] = {}
        #: By resource: the order and operation that it started last.
        self.last_run: dict[str, tuple[Trace, str | None]] = {}
        started = self._read_resources()

        self._station_names = [None, *aligner.stations]
        # For each visit: its station, that of the one before, and when the order left that.
        self._station = self._number_stations()
        self._source = np.r_[_NOWHERE, self._station[:-1]]
        self._left = np.r_[np.nan, self._end[:-1]]
        self._source[history.bounds[:-1]] = _NOWHERE
        self._left[history.bounds[:-1]] = first_events
        #: The stations whose arrivals are logged.
        self.logged = self._stations_with_arrivals()
        #: By station and source: when the latest order from there to start had come.
        self.served = self._latest_served(started)

    def departures(self, source: str | None) -> list[Departure]:
        """Return the orders as they left a station, or with None as they were released."""
        traces = self._history.traces
        number = self._station_names.index(source)
        moves = []
        for row in np.flatnonzero((self._source == number) & ~np.isnan(self._left)):
            target = self._station_names[self._station[row]]
            moves.append((self._left[row], row, Departure(traces[self._trace_of_row[row]], target)))
        last_rows = self._history.bounds[1:] - 1
        is_unseen = (self._station[last_rows] == number) & ~np.isnan(self._end[last_rows])
        for row in last_rows[is_unseen]:
            trace = traces[self._trace_of_row[row]]
            moves.append((self._end[row], row, Departure(trace, trace.bound_for)))
        moves.sort(key=lambda move: move[:2])
        return [departure for _, _, departure in moves]

    def started_after(self, resource: str, time: float) -> list[float]:
        """Return the starts of a resource's operations after a time, in order."""
        if resource not in self.spans:
            return []
        starts, _ = self.spans[resource]
        return starts[starts.searchsorted(time, "right") :].tolist()

    def overtaken(self, station: str, since: float) -> bool:
        """Return whether a station has started an order that came after `since`."""
        return max(self.served[station].values(), default=-math.inf) > since

    def _read_resources(self) -> Ints:
        """Fill in what is kept by resource, and return the rows of visits that started on one."""
        history = self._history
        numbers: dict[str, int] = {}
        of_sighting = [
            numbers.setdefault(sighting.resource, len(numbers)) if sighting.resource else -1
            for sighting in history.sightings
        ]
        # Speed: small integers are sorted by their digits.
        small_type = np.min_scalar_type(-len(numbers) - 1)
        of_row = np.array(of_sighting).astype(small_type)[history.seen]
        grouped = np.argsort(of_row, kind="stable")
        edges = np.searchsorted(of_row[grouped], np.arange(len(numbers) + 1)).tolist()
        for resource, number in numbers.items():
            self._read_resource(resource, grouped[edges[number] : edges[number + 1]])
        return np.flatnonzero((of_row >= 0) & ~np.isnan(self._start))

    def _read_resource(self, resource: str, rows: Ints) -> None:
        freed = float(np.fmax.reduce(self._end[rows]))
        if not math.isnan(freed):
            self.freed[resource] = freed
        started = rows[~np.isnan(self._start[rows])]
        if not len(started):
            return
        started = started[np.argsort(self._start[started], kind="stable")]
        self.spans[resource] = self._start[started], self._end[started]
        history = self._history
        trace = history.traces[self._trace_of_row[started[-1]]]
        self.last_run[resource] = trace, history.sightings[history.seen[started[-1]]].operation

    def _number_stations(self) -> Ints:
        numbers = {name: number for number, name in enumerate(self._station_names)}
        sightings = self._history.sightings
        of_sighting = [numbers[self.aligner.station_of(*sighting)] for sighting in sightings]
        return np.array(of_sighting)[self._history.seen]

    def _stations_with_arrivals(self) -> set[str | None]:
        arrivals = np.bincount(self._station[~np.isnan(self._arrive)])
        numbers = np.flatnonzero(arrivals)
        return {self._station_names[number] for number in numbers if number != _NOWHERE}

    def _latest_served(self, started: Ints) -> dict[str | None, dict[str | None, float]]:
        names = self._station_names
        came = np.where(np.isnan(self._arrive), self._left, self._arrive)
        pairs = self._station * len(names) + self._source
        latest = np.full(len(names) ** 2, -np.inf)
        np.fmax.at(latest, pairs[started], came[started])
        served: dict[str | None, dict[str | None, float]] = defaultdict(dict)
        for pair in np.flatnonzero(latest > -np.inf).tolist():
            station, source = divmod(pair, len(names))
            served[names[station]][names[source]] = float(latest[pair])
        return served


def _first_events_and_longest_silence(history: TraceTable) -> tuple[Floats, float]:
    """Return the time of each order's first event, and the longest between two of one order."""
    is_logged = ~np.isnan(history.times)
    events = history.times[is_logged]
    events_before_row = np.r_[0, is_logged.sum(axis=1).cumsum()]
    firsts = events_before_row[history.bounds[:-1]]
    silences = np.diff(events)
    silences[firsts[1:] - 1] = 0  # These lie between two orders.
    return events[firsts], float(silences.max(initial=0))
