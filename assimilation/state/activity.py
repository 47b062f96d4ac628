"""What each resource and station has been doing, gathered from the orders' trails."""

import math
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterable
from itertools import pairwise

from assimilation.state.locating import Locator
from assimilation.state.trails import Trail, Visit
from ocelgen.model.stations import Station


class Activity:
    """All times are on the trails' clock."""

    def __init__(self, locator: Locator, trails: Iterable[Trail]) -> None:
        self.locator = locator
        #: The first event of all, and the longest time between two of one order.
        self.began, self.longest_silence = math.inf, 0.0
        #: By resource.
        self.starts: dict[str, list[float]] = defaultdict(list)
        self.spans: dict[str, list[tuple[float, float]]] = defaultdict(list)
        self.freed: dict[str, float] = {}
        self.last_run: dict[str, tuple[Trail, Visit]] = {}
        #: By station: whether arrivals are logged, and from where the latest order to start had
        #: set out, and when, for each such source.
        self.logged: set[str] = set()
        self.served: dict[str, dict[str | None, float]] = defaultdict(dict)
        #: By station: when each order left it, and the station that it was next seen at.
        self.departures: dict[str | None, list[tuple[float, str, str | None]]] = defaultdict(list)
        #: By order: its next station, where the log says.
        self.bound_for: dict[str | None, str] = {}
        self._maintained = {n for n, each in locator.model.resources.items() if each.maintenance}
        for trail in trails:
            self._read(trail)
            if trail.bound_for:
                self.bound_for[trail.order] = trail.bound_for
        for starts in self.starts.values():
            starts.sort()
        for departures in self.departures.values():
            departures.sort(key=lambda departure: departure[0])

    def _read(self, trail: Trail) -> None:
        times = [time for visit in trail.visits for time in visit.times()]
        self.began = min(self.began, times[0])
        self.longest_silence = max([self.longest_silence, *(b - a for a, b in pairwise(times))])
        source, left = None, times[0]
        for visit in trail.visits:
            station = next(iter(self.locator.stations_of(visit)), None)
            if not math.isnan(left):
                self.departures[source].append((left, trail.order, station))
            if station and not math.isnan(visit.arrive):
                self.logged.add(station)
            if (name := visit.resource) and not math.isnan(visit.start):
                self.starts[name].append(visit.start)
                if name in self._maintained:
                    self.spans[name].append((visit.start, visit.end))
                if name not in self.last_run or self.last_run[name][1].start <= visit.start:
                    self.last_run[name] = trail, visit
                came = left if math.isnan(visit.arrive) else visit.arrive
                if station and came > self.served[station].get(source, -math.inf):
                    self.served[station][source] = came
            if name and visit.end > self.freed.get(name, -math.inf):
                self.freed[name] = visit.end
            source, left = station, visit.end
        if not math.isnan(left):
            self.departures[source].append((left, trail.order, trail.bound_for))

    def started_after(self, resource: str, time: float) -> list[float]:
        starts = self.starts.get(resource, [])
        return starts[bisect_right(starts, time) :]

    def overtaken(self, station: Station, since: float) -> bool:
        """Whether the station has started an order that came after `since`."""
        return max(self.served[station.name].values(), default=-math.inf) > since
