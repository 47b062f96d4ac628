"""What each resource and station has been doing, gathered from the orders' visits."""

import math
from collections import defaultdict

import numpy as np
from numpy.typing import NDArray

from ocelgen.arrays import Floats
from ocelgen.model.stations import Station
from ocelgen.replay.alignment import Aligner
from ocelgen.replay.traces import Trace, TraceTable

Rows = NDArray[np.intp]


class Activity:
    """All times are on the traces' clock."""

    def __init__(self, aligner: Aligner, history: TraceTable) -> None:
        self.aligner, self._history = aligner, history
        #: By order: its next station, where the log says.
        self.bound_for: dict[str | None, str] = {
            trace.order: trace.bound_for for trace in history.traces if trace.bound_for
        }
        self._orders = np.repeat(np.arange(len(history.traces)), np.diff(history.bounds))
        known = ~np.isnan(history.times)
        events = history.times[known]
        openings = np.r_[0, known.sum(axis=1).cumsum()][history.bounds[:-1]]
        silences = np.diff(events)
        silences[openings[1:] - 1] = 0
        #: The first event of all, and the longest time between two of one order.
        self.began = float(events[openings].min())
        self.longest_silence = float(silences.max(initial=0))
        self._read_stations(events[openings], self._read_resources())

    def _read_resources(self) -> Rows:
        """Returns the rows of the visits that have started on one."""
        history, codes = self._history, dict[str, int]()
        own = [codes.setdefault(n, len(codes)) if n else -1 for n, _, _ in history.sightings]
        # Speed: small integers are sorted by their digits.
        resources = np.array(own).astype(np.min_scalar_type(-len(codes) - 1))[history.seen]
        grouped, (_, start, end) = np.argsort(resources, kind="stable"), history.times.T
        edges = np.searchsorted(resources[grouped], np.arange(len(codes) + 1)).tolist()
        #: By resource: the starts and ends of its operations, in order; its last end; and the
        #: order and operation that it started last.
        self.spans: dict[str, tuple[Floats, Floats]] = {}
        self.freed: dict[str, float] = {}
        self.last_run: dict[str, tuple[Trace, str | None]] = {}
        for name, code in codes.items():
            rows = grouped[edges[code] : edges[code + 1]]
            if not math.isnan(freed := float(np.fmax.reduce(end[rows]))):
                self.freed[name] = freed
            if len(rows := rows[~np.isnan(start[rows])]):
                rows = rows[np.argsort(start[rows], kind="stable")]
                self.spans[name], last = (start[rows], end[rows]), rows[-1]
                trace = history.traces[self._orders[last]]
                self.last_run[name] = trace, history.sightings[history.seen[last]][2]
        return np.flatnonzero((resources >= 0) & ~np.isnan(start))

    def _read_stations(self, first_heard: Floats, started: Rows) -> None:
        history, names = self._history, [None, *self.aligner.stations]
        codes = {name: code for code, name in enumerate(names)}
        own = [codes[self.aligner.station_of(*each[:2])] for each in history.sightings]
        (arrive, _, end), firsts = history.times.T, history.bounds[:-1]
        #: For each visit: its station, that of the one before, and when the order left that.
        self._names, self._stations = names, np.array(own)[history.seen]
        self._sources, self._left = np.r_[0, self._stations[:-1]], np.r_[np.nan, end[:-1]]
        self._sources[firsts], self._left[firsts] = 0, first_heard
        #: The stations whose arrivals are logged.
        arrivals = np.bincount(self._stations[~np.isnan(arrive)])
        self.logged = {names[code] for code in np.flatnonzero(arrivals) if code}
        #: By station and source: when the latest order from there to start had come.
        self.served: dict[str | None, dict[str | None, float]] = defaultdict(dict)
        came = np.where(np.isnan(arrive), self._left, arrive)[started]
        latest = np.full(len(names) ** 2, -np.inf)
        np.fmax.at(latest, (self._stations * len(names) + self._sources)[started], came)
        for pair in np.flatnonzero(latest > -np.inf).tolist():
            station, source = divmod(pair, len(names))
            self.served[names[station]][names[source]] = float(latest[pair])

    def departures(self, source: str | None) -> list[tuple[Trace, str | None]]:
        """The orders as they left a station, each with the station that it was next seen at."""
        history, code = self._history, self._names.index(source)
        traces, lasts, end = history.traces, history.bounds[1:] - 1, history.times[:, 2]
        moves = [
            (
                self._left[row],
                row,
                traces[self._orders[row]],
                self._names[self._stations[row]],
            )
            for row in np.flatnonzero((self._sources == code) & ~np.isnan(self._left))
        ]
        unseen = (self._stations[lasts] == code) & ~np.isnan(end[lasts])
        for number in np.flatnonzero(unseen).tolist():
            row, trace = lasts[number], traces[number]
            moves.append((end[row], row, trace, trace.bound_for))
        return [move[2:] for move in sorted(moves, key=lambda move: move[:2])]

    def started_after(self, resource: str, time: float) -> list[float]:
        starts = self.spans[resource][0] if resource in self.spans else np.zeros(0)
        return starts[starts.searchsorted(time, "right") :].tolist()

    def overtaken(self, station: Station, since: float) -> bool:
        """Whether the station has started an order that came after `since`."""
        return max(self.served[station.name].values(), default=-math.inf) > since
