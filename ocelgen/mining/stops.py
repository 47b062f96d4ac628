"""When resources were down: from a table of machine states, or from idling while orders wait.

A table of stops has a row for each: `resource`, the `begin` and `end` of the time it was surely
down, and the `earliest` and `latest` that these can have been.
"""

import re
from collections.abc import Collection, Mapping

import numpy as np
import pandas as pd

from ocelgen.mining.calendars import Calendars
from ocelgen.mining.timing import Pace
from ocelgen.mining.visits import covered, covering

TIMES = ["earliest", "begin", "end", "latest"]
_DOWN = re.compile(r"fail|down|broke|break|fault|error|alarm|maint|repair(?!ed)|^pm$|^[us]dt$")


def logged_stops(states: pd.DataFrame, span: float) -> pd.DataFrame:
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
) -> pd.DataFrame:
    """The stops that show as a free resource on shift that leaves orders waiting.

    A `selective` station may rightly leave some waiting, so only the order it took counts there.
    """
    stops = []
    columns = ["station", "ready", "taken", "preparing"]
    queues = dict(
        iter(visits[columns].dropna(subset=columns[:3]).groupby("station", observed=False))
    )
    runs = runs.loc[runs["freed"] > 0, [*columns, "resource", "freed"]]
    for (station, resource), rows in runs.groupby(["station", "resource"], observed=True):
        pace = paces.get(station)
        if pace is None or not pace.prompt:
            continue
        elapsed = calendars.hours(resource).elapsed
        orders = rows.dropna(subset=columns[:3]) if station in selective else queues[station]
        came = orders["ready"].to_numpy() + pace.long_travel
        waits = elapsed(came), elapsed(orders["taken"].to_numpy())
        freed, taken = elapsed(rows["freed"].to_numpy()), elapsed(rows["taken"].to_numpy())
        refused = covered(*waits, taken) - covered(*waits, freed)
        spread = pace.long_travel - pace.usual_travel
        noise = 5 * spread + 0.2 * pace.long_travel + orders["preparing"].max() + 3 * resolution
        stopped = refused > max(noise, 0.1 * pace.work)
        if not stopped.any():
            continue
        # It failed between the first order that came and the first that it left waiting, and was
        # back between the last that it left waiting and the next that it took.
        rows, freed, taken = rows[stopped], freed[stopped], taken[stopped]
        arrivals = np.r_[np.sort(orders["ready"] + pace.usual_travel), np.inf]
        demand = np.minimum(arrivals[np.searchsorted(arrivals, rows["freed"])], rows["taken"])
        begin = np.where(covering(*waits, freed) > 0, rows["freed"], demand)
        served = np.r_[0, np.sort(orders["taken"][waits[1] - waits[0] > noise / 5])]
        still = served[np.searchsorted(served, rows["taken"], "right") - 1]
        still = np.where(covering(*waits, taken - resolution) > 0, rows["taken"], still)
        came = np.r_[np.sort(came[waits[1] - waits[0] > noise / 5]), np.inf]
        since = np.minimum(came[np.searchsorted(came, begin)], still)
        since = np.where(covering(*waits, freed) > 0, begin, np.maximum(since - spread, begin))
        times = {
            "earliest": begin,
            "begin": since,
            "end": np.maximum(still, since),
            "latest": rows["taken"],
        }
        stops.append(pd.DataFrame({"resource": resource, **times}))
    return pd.concat(stops) if stops else pd.DataFrame(columns=["resource", *TIMES])


def downtime(episodes: pd.DataFrame, runs: pd.DataFrame) -> pd.Series:
    """The time that each run's resource was down between its start and its end."""
    lost = pd.Series(0.0, runs.index)
    for resource, stops in episodes.groupby("resource", observed=True):
        rows = runs[runs["resource"] == resource]
        spans = stops["begin"].to_numpy(float), stops["end"].to_numpy(float)
        lost[rows.index] = covered(*spans, rows["end"].to_numpy()) - covered(
            *spans, rows["start"].to_numpy()
        )
    return lost
