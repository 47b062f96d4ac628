"""When each run's orders were ready for it, and when its resource had a slot free."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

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
    runs = _when_enough_were_ready(given.runs, given.visits, capacities)
    runs = with_freed(runs, given.visits, capacities.slots)
    return Result(run_columns={"ready": runs["ready"], "freed": runs["freed"]})


def with_freed(runs: pd.DataFrame, visits: pd.DataFrame, slots: Mapping[str, int]) -> pd.DataFrame:
    """Add `freed`: when the resource last got a slot free, or NaN if a lost row hides it."""
    freed = np.full(len(runs), np.nan)
    startless = (
        visits[visits["start"].isna()].dropna(subset="end").groupby("resource", observed=True)
    )
    unseen = {name: part["end"].to_numpy() for name, part in startless}
    start, end = runs["start"].to_numpy(), runs["vacated"].to_numpy()
    for name, rows in runs.groupby("resource", observed=True).indices.items():
        size, ends = slots.get(name, 1), np.sort(np.fmax(end[rows], start[rows]))
        own = np.minimum(np.r_[np.zeros(size), ends][: len(rows)], start[rows])
        others = np.sort(np.r_[0, unseen.get(name, [])])
        own = np.maximum(own, others[np.searchsorted(others, start[rows], "right") - 1])
        freed[rows] = np.where(np.r_[False, np.isnan(end[rows][:-1])], np.nan, own)
    return runs.assign(freed=freed)


def _when_enough_were_ready(
    runs: pd.DataFrame, visits: pd.DataFrame, capacities: Capacities
) -> pd.DataFrame:
    """A batch is ready when its minimum load is. One that is short of that was never ready."""
    if all(most == 1 for _, most in capacities.batch.values()):
        return runs
    least = (
        visits["station"]
        .map({name: size[0] for name, size in capacities.batch.items()})
        .astype(int)
    )
    least = np.maximum(least, visits["least"])
    members = (
        visits.loc[least > 1, ["run", "ready"]]
        .dropna(subset="run")
        .sort_values("ready", kind="stable")
    )
    deciding = members[members.groupby("run").cumcount() + 1 == least[members.index]]
    ready = (
        runs["run"]
        .map(deciding.set_index("run")["ready"])
        .where(runs["orders"] >= least[runs.index], runs["start"])
    )
    return runs.assign(ready=runs["ready"].where(least[runs.index] == 1, ready))
