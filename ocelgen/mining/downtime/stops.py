"""When resources were down: from a table of machine states, or from idling while orders wait.

A table of stops has a row for each: `resource`, the `begin` and `end` of the time it was surely
down, and the `earliest` and `latest` that these can have been. All are seconds on the log's clock.
A log shows a stop only while orders wait, so the two pairs can be far apart.

A *run* is one operation of a resource, a batch counting as one. A station's *pace* is its usual
times of work and of travel to it, and whether it is *prompt*: whether its resources, as a rule, get
on with waiting work.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from ocelgen.arrays import Flags, Floats
from ocelgen.history.clock import Calendars
from ocelgen.history.idleness import DEFAULT_STOPS, StopSettings
from ocelgen.history.station_history import ShiftClock, StationHistory, by_station
from ocelgen.mining.waiting.start_delays import Pace
from ocelgen.stats.intervals import Intervals, coverage

TIMES = ["earliest", "begin", "end", "latest"]


def logged_stops(
    states: pd.DataFrame, span: float, settings: StopSettings = DEFAULT_STOPS
) -> pd.DataFrame:
    """Return the table of stops in rows of `time`, `resource` and `state`.

    A stop counts if it begins within the `span` of the log, and if a later row ends it.
    """
    rows = states.sort_values(["resource", "time"], kind="stable")
    is_down = rows["state"].astype(str).str.casefold().str.contains(settings.down_states)
    was_down = is_down.groupby(rows["resource"], observed=True).shift(1, fill_value=False)
    switches = rows[is_down != was_down]
    next_switch = switches.groupby("resource", observed=True)["time"].shift(-1)
    periods = pd.DataFrame(
        {"resource": switches["resource"], "begin": switches["time"], "end": next_switch}
    )
    stops = periods[is_down[switches.index] & periods["begin"].between(0, span)].dropna()
    return stops.assign(earliest=stops["begin"], latest=stops["end"])


def unexplained_idleness(
    runs: pd.DataFrame,
    visits: pd.DataFrame,
    paces: Mapping[str, Pace],
    calendars: Calendars,
    selective: Collection[str],
    resolution: float,
    settings: StopSettings = DEFAULT_STOPS,
) -> pd.DataFrame:
    """Return the table of stops that show as a free resource on shift that leaves orders waiting.

    Each run has a spell before it, from when its resource was `freed` until its order was `taken`,
    which is before any setup. Only stations that have a prompt pace are searched. A `selective`
    station may rightly leave some orders waiting, so only those that a resource took count there.
    `resolution` is the step of the log's clock.
    """
    columns = ["station", "ready", "taken", "preparing"]
    watched = [station for station, pace in paces.items() if pace.prompt]
    orders = visits[columns].dropna(subset=["ready", "taken"])
    histories = by_station(orders.rename(columns={"taken": "start"}), watched)
    longest_setups = orders.groupby("station", observed=True)["preparing"].max()
    runs = runs.loc[runs["freed"] > 0, [*columns, "resource", "freed"]]

    stops = []
    for station, station_runs in runs.groupby("station", observed=True):
        if station not in histories:
            continue
        pace = paces[station]
        history = replace(histories[station], allowance=pace.long_travel)
        finder = _StopFinder(history, longest_setups.get(station, 0.0), pace, resolution, settings)
        if finder.waits_for_newcomers(station_runs):
            station_runs = station_runs[~station_runs["taken"].isin(history.ready)]
        for resource, resource_runs in station_runs.groupby("resource", observed=True):
            judge = finder.for_orders_of(resource_runs) if station in selective else finder
            if times := judge.stops(resource_runs, calendars.hours(resource).elapsed):
                stops.append(pd.DataFrame({"resource": resource, **times}))
    if not stops:
        return pd.DataFrame(columns=["resource", *TIMES])
    return pd.concat(stops)


@dataclass(frozen=True)
class _StopFinder:
    """Finds and dates the stops of resources that could have taken the orders of one `history`."""

    #: Every order in it was taken, and its `start` is when.
    history: StationHistory
    longest_setup: float
    pace: Pace
    resolution: float
    settings: StopSettings

    def for_orders_of(self, runs: pd.DataFrame) -> "_StopFinder":
        """Return a finder for which only the orders of these runs are work."""
        ready = runs["ready"].to_numpy()
        taken = runs["taken"].to_numpy()
        known = ~np.isnan(ready) & ~np.isnan(taken)
        queue = StationHistory.of_queue(ready[known], taken[known])
        return replace(
            self,
            history=replace(queue, allowance=self.pace.long_travel),
            longest_setup=np.fmax.reduce(runs["preparing"].to_numpy()[known], initial=0.0),
        )

    def waits_for_newcomers(self, runs: pd.DataFrame) -> bool:
        """Return whether idleness beside a queue often ends with an order that has just arrived.

        Such a resource was not down. It was waiting for work of a kind, as in a campaign.
        """
        settings = self.settings
        taken = runs["taken"].to_numpy()
        was_idle = taken - runs["freed"].to_numpy() > settings.short_stop * self.pace.work
        just_before = taken - settings.queue_clock_steps * self.resolution
        idle_beside_queue = was_idle & self.history.work_waiting.hold(just_before)
        on_arrival = taken - runs["ready"].to_numpy() <= self.resolution / 2
        needed = max(settings.fewest_newcomers, settings.newcomer_share * idle_beside_queue.sum())
        return bool(np.count_nonzero(idle_beside_queue & on_arrival) >= needed)

    def stops(self, runs: pd.DataFrame, on_shift: ShiftClock) -> dict[str, Floats] | None:
        """Return the stops before one resource's runs as the columns `TIMES`, if it has any."""
        freed = runs["freed"].to_numpy()
        taken = runs["taken"].to_numpy()
        shortest = max(self._noise, self.settings.short_stop * self.pace.work)
        stopped = self.history.idle_while_waiting(freed, taken, on_shift) > shortest
        if not stopped.any():
            return None
        return self._dated(freed[stopped], taken[stopped], on_shift)

    def _dated(self, freed: Floats, taken: Floats, on_shift: ShiftClock) -> dict[str, Floats]:
        """Return the columns `TIMES` for spells that hold a stop.

        The resource failed between the first order that came and the first that it left waiting.
        It was back between the last that it left waiting and the next that it took.
        """
        history = self.history
        waiting = history.work_waiting
        waiting_on_shift = Intervals(on_shift(waiting.starts), on_shift(waiting.ends))
        queue_when_freed = waiting_on_shift.hold(on_shift(freed))
        queue_until_taken = waiting_on_shift.hold(on_shift(taken) - self.resolution)
        left_waiting = self._left_waiting(on_shift)

        first_arrival = _next_after(self._usual_arrivals, freed)
        earliest = np.where(queue_when_freed, freed, np.minimum(first_arrival, taken))

        waits_over = np.r_[0, np.sort(history.start[left_waiting])]
        last_wait_over = waits_over[np.searchsorted(waits_over, taken, "right") - 1]
        still_down = np.where(queue_until_taken, taken, last_wait_over)

        waits_begun = np.sort(history.ready[left_waiting] + self.pace.long_travel)
        first_wait_begun = np.minimum(_next_after(waits_begun, earliest), still_down)
        after_usual_travel = np.maximum(first_wait_begun - self._travel_spread, earliest)
        begin = np.where(queue_when_freed, earliest, after_usual_travel)
        end = np.maximum(still_down, begin)
        return {"earliest": earliest, "begin": begin, "end": end, "latest": taken}

    def _left_waiting(self, on_shift: ShiftClock) -> Flags:
        """Return which orders waited, on shift, for longer than a small part of the noise."""
        there = self.history.ready + self.pace.long_travel
        waited = on_shift(self.history.start) - on_shift(there)
        return waited > self._noise / self.settings.noise_per_wait

    @cached_property
    def _usual_arrivals(self) -> Floats:
        return np.sort(self.history.ready) + self.pace.usual_travel

    @property
    def _travel_spread(self) -> float:
        return self.pace.long_travel - self.pace.usual_travel

    @property
    def _noise(self) -> float:
        """The seconds for which a resource in good order may seem to leave work waiting."""
        settings = self.settings
        return (
            settings.noise_travel_spreads * self._travel_spread
            + settings.noise_travel_share * self.pace.long_travel
            + self.longest_setup
            + settings.noise_clock_steps * self.resolution
        )


def _next_after(events: Floats, times: Floats) -> Floats:
    """Return the first of the sorted `events` at or after each time, or infinity."""
    return np.r_[events, np.inf][np.searchsorted(events, times)]


def downtime(episodes: pd.DataFrame, runs: pd.DataFrame) -> pd.Series:
    """Return the seconds for which each run's resource was surely down during the run."""
    start = runs["start"].to_numpy()
    end = runs["vacated"].to_numpy()
    runs_of = runs.groupby("resource", observed=True).indices
    lost = np.zeros(len(runs))
    for resource, stops in episodes.groupby("resource", observed=True):
        rows = runs_of.get(resource, [])
        down_until = coverage(stops["begin"].to_numpy(float), stops["end"].to_numpy(float))
        lost[rows] = down_until(end[rows]) - down_until(start[rows])
    return pd.Series(lost, runs.index)
