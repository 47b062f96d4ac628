"""When resources were down: from a table of machine states, or from idling while orders wait.

A table of stops has a row for each: `resource`, the `begin` and `end` of the time it was surely
down, and the `earliest` and `latest` that these can have been.
"""

import re
from collections.abc import Collection, Mapping
from functools import cache, partial

import numpy as np
import pandas as pd

from ocelgen.arrays import Floats
from ocelgen.history.clock import Calendars, Hours
from ocelgen.history.idleness import DEFAULT_STOPS, StopSettings
from ocelgen.mining.waiting.start_delays import Pace
from ocelgen.stats.intervals import coverage, covering

TIMES = ["earliest", "begin", "end", "latest"]
_FEWEST = 20
_DOWN = re.compile(r"fail|down|broke|break|fault|error|alarm|maint|repair(?!ed)|^pm$|^[us]dt$")


def logged_stops(
    states: pd.DataFrame, span: float, settings: StopSettings = DEFAULT_STOPS
) -> pd.DataFrame:
    """The stops in rows of `time`, `resource` and `state`, within the period of the log."""
    rows = states.sort_values(["resource", "time"], kind="stable")
    down = rows["state"].astype(str).str.casefold().str.contains(_DOWN)
    changes = rows[down != down.groupby(rows["resource"], observed=True).shift(1, fill_value=False)]
    ends = changes.groupby("resource", observed=True)["time"].shift(-1)
    stops = pd.DataFrame({"resource": changes["resource"], "begin": changes["time"], "end": ends})
    return (
        stops[down[changes.index] & stops["begin"].between(0, span)]
        .dropna()
        .eval("earliest = begin\nlatest = end")
    )


def unexplained_idleness(
    runs: pd.DataFrame,
    visits: pd.DataFrame,
    paces: Mapping[str, Pace],
    calendars: Calendars,
    selective: Collection[str],
    resolution: float,
    settings: StopSettings = DEFAULT_STOPS,
) -> pd.DataFrame:
    """The stops that show as a free resource on shift that leaves orders waiting.

    A `selective` station may rightly leave some waiting, so only the order it took counts there.
    """
    stops = []
    columns = ["ready", "taken", "preparing"]
    queues = visits[columns].dropna(subset=columns[:2]).groupby(visits["station"], observed=True)
    runs = runs.loc[runs["freed"] > 0, [*columns, "station", "resource", "freed"]]
    for station, own in runs.groupby("station", observed=True):
        pace = paces.get(station)
        if pace is None or not pace.prompt:
            continue
        everyone = queues.get_group(station) if station in queues.indices else own[:0]
        shared = cache(partial(_Queue, everyone, pace))
        if _takes_newcomers(own, everyone, pace, resolution):
            own = own[~own["taken"].isin(everyone["ready"])]
        for resource, rows in own.groupby("resource", observed=True):
            hours = calendars.hours(resource)
            # Speed: resources without shifts see the same queue.
            queue = shared() if hours.windows is None else _Queue(everyone, pace, hours)
            queue = (
                _Queue(rows.dropna(subset=columns[:2]), pace, hours)
                if station in selective
                else queue
            )
            if times := _stops(rows, queue, pace, hours, resolution):
                stops.append(pd.DataFrame({"resource": resource, **times}))
    return pd.concat(stops) if stops else pd.DataFrame(columns=["resource", *TIMES])


def _takes_newcomers(
    runs: pd.DataFrame, orders: pd.DataFrame, pace: Pace, resolution: float
) -> bool:
    """Whether idleness beside a queue often ends just as an order arrives, and with that order.

    Such a resource was not down. It was waiting for work of a kind, as in a campaign.
    """
    waits = orders["ready"].to_numpy() + pace.long_travel, orders["taken"].to_numpy()
    freed, taken, ready = (runs[name].to_numpy() for name in ("freed", "taken", "ready"))
    idled = (taken - freed > 0.1 * pace.work) & (covering(*waits, taken - 2 * resolution) > 0)
    at_once = idled & (taken - ready <= resolution / 2)
    return bool(at_once.sum() >= max(_FEWEST, 0.3 * idled.sum()))


class _Queue:
    """The orders that a resource could have taken. `waits` are in time on shift."""

    def __init__(self, orders: pd.DataFrame, pace: Pace, hours: Hours | None = None) -> None:
        ready, taken = orders["ready"].to_numpy(), orders["taken"].to_numpy()
        self.ready, self.taken = ready[by_arrival := ready.argsort()], taken[by_arrival]
        self.came, self.preparing = self.ready + pace.long_travel, orders["preparing"].max()
        since, until = (hours.elapsed(each) if hours else each for each in (self.came, self.taken))
        self.lengths = until - since
        self.waits = since[self.lengths > 0], until[self.lengths > 0]
        self.waited = coverage(*self.waits)


def _stops(
    runs: pd.DataFrame, queue: _Queue, pace: Pace, hours: Hours, resolution: float
) -> dict[str, Floats] | None:
    """One resource's stops, as the columns `TIMES`."""
    free, start = runs["freed"].to_numpy(), runs["taken"].to_numpy()
    freed, taken = hours.elapsed(free), hours.elapsed(start)
    spread = pace.long_travel - pace.usual_travel
    noise = 5 * spread + 0.2 * pace.long_travel + queue.preparing + 3 * resolution
    stopped = queue.waited(taken) - queue.waited(freed) > max(noise, 0.1 * pace.work)
    if not stopped.any():
        return None
    # It failed between the first order that came and the first that it left waiting, and was
    # back between the last that it left waiting and the next that it took.
    free, start, freed, taken = (each[stopped] for each in (free, start, freed, taken))
    awaited, kept = covering(*queue.waits, freed) > 0, queue.lengths > noise / 5
    arrivals = np.r_[queue.ready + pace.usual_travel, np.inf]
    begin = np.where(awaited, free, np.minimum(arrivals[np.searchsorted(arrivals, free)], start))
    served = np.r_[0, np.sort(queue.taken[kept])]
    still = served[np.searchsorted(served, start, "right") - 1]
    still = np.where(covering(*queue.waits, taken - resolution) > 0, start, still)
    came = np.r_[queue.came[kept], np.inf]
    since = np.minimum(came[np.searchsorted(came, begin)], still)
    since = np.where(awaited, begin, np.maximum(since - spread, begin))
    return {"earliest": begin, "begin": since, "end": np.maximum(still, since), "latest": start}


def downtime(
    episodes: pd.DataFrame, runs: pd.DataFrame, settings: StopSettings = DEFAULT_STOPS
) -> pd.Series:
    """The time that each run's resource was down between its start and its end."""
    lost, start, end = np.zeros(len(runs)), runs["start"].to_numpy(), runs["vacated"].to_numpy()
    worked = runs.groupby("resource", observed=True).indices
    for resource, stops in episodes.groupby("resource", observed=True):
        rows = worked.get(resource, [])
        down = coverage(stops["begin"].to_numpy(float), stops["end"].to_numpy(float))
        lost[rows] = down(end[rows]) - down(start[rows])
    return pd.Series(lost, runs.index)
