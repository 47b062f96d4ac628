"""When each run's orders were ready for it, and when its resource had a slot free.

A run could not have started before either of these times, so its start delay counts from the later.

A *run* is one operation of a resource, a batch counting as one. Its *start delay* is the working
time from when it could have started until it did. The column `ready` is when its orders were ready,
and `freed` is when its resource had a slot free.
"""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from ocelgen.arrays import Floats
from ocelgen.mining.capacity.slots import Capacities
from ocelgen.mining.stage import Columns, Inputs, Result, stage


@stage(
    begins="shifts",
    takes=Columns(
        visits="station resource ready start end run least",
        runs="resource ready start vacated run orders",
    ),
    gives=Columns(runs="ready freed"),
)
def find_earliest_starts(given: Inputs, capacities: Capacities) -> Result:
    """Give the two times before which a run could not have started."""
    ready = _when_enough_were_ready(given.runs, given.visits, capacities.batch)
    freed = when_freed(given.runs, given.visits, capacities.slots)
    return Result(run_columns={"ready": ready, "freed": freed})


def when_freed(runs: pd.DataFrame, visits: pd.DataFrame, slots: Mapping[str, int]) -> pd.Series:
    """Return for each run when its resource last got a slot free, or NaN if a lost row hides it."""
    # A visit whose start is not in the log is no run, but it kept the resource busy. Its end may
    # be only an estimate, as for work that was booked late.
    startless = visits[visits["start"].isna()].dropna(subset="end")
    other_ends = {
        resource: resource_visits["end"].to_numpy()
        for resource, resource_visits in startless.groupby("resource", observed=True)
    }
    start = runs["start"].to_numpy()
    vacated = runs["vacated"].to_numpy()
    freed = np.full(len(runs), np.nan)
    for resource, positions in runs.groupby("resource", observed=True).indices.items():
        freed[positions] = _when_resource_was_freed(
            start[positions],
            vacated[positions],
            other_ends.get(resource, np.zeros(0)),
            slots.get(resource, 1),
        )
    return pd.Series(freed, runs.index)


def _when_resource_was_freed(
    start: Floats, vacated: Floats, other_ends: Floats, slots: int
) -> Floats:
    """Return `when_freed` for the runs of one resource, which are in the order of their starts."""
    # All slots are free at time 0. After that, run number i + slots needs end number i.
    ends = np.sort(np.fmax(vacated, start))
    slot_free = np.r_[np.zeros(slots), ends][: len(start)]
    freed = np.minimum(slot_free, start)

    other_ends = np.sort(np.r_[0, other_ends])
    latest_other_end = other_ends[np.searchsorted(other_ends, start, "right") - 1]
    follows_unseen_work = latest_other_end > freed

    previous_end_is_lost = np.r_[False, np.isnan(vacated[:-1])]
    return np.where(previous_end_is_lost | follows_unseen_work, np.nan, freed)


def _when_enough_were_ready(
    runs: pd.DataFrame, visits: pd.DataFrame, batch_sizes: Mapping[str, tuple[int, int]]
) -> pd.Series:
    """Return when each run was ready. A batch is ready when its minimum load is there.

    One that started short of that load counts as ready only at its start.
    """
    if all(most == 1 for _, most in batch_sizes.values()):
        return runs["ready"]
    least_at_station = {station: least for station, (least, _) in batch_sizes.items()}
    minimum_load = np.maximum(visits["station"].map(least_at_station).astype(int), visits["least"])

    members = visits.loc[minimum_load > 1, ["run", "ready"]].dropna(subset="run")
    members = members.sort_values("ready", kind="stable")
    load_so_far = members.groupby("run").cumcount() + 1
    completing = members[load_so_far == minimum_load[members.index]]
    load_complete = runs["run"].map(completing.set_index("run")["ready"])

    load_of_run = minimum_load[runs.index]  # A run has the index of its first visit.
    batch_ready = load_complete.where(runs["orders"] >= load_of_run, runs["start"])
    return runs["ready"].where(load_of_run == 1, batch_ready)
