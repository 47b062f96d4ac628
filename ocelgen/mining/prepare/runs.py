"""Groups visits into runs. A run is one operation of a resource, on one order or on a batch.

A log has a row for each order, so a batch shows only as orders that start together and end together
on one resource.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ocelgen.arrays import codes
from ocelgen.mining.settings.prepare import RunSettings


class Tables(NamedTuple):
    """The two tables that later stages work on. See ``mining/columns.py``."""

    #: With the number of their `run`, which is missing if they have no resource or start.
    visits: pd.DataFrame
    #: For each run, the visit that was ready first, with the number of `orders` in the run.
    runs: pd.DataFrame


def find_runs(visits: pd.DataFrame, settings: RunSettings) -> Tables:
    """Return the visits and their runs. A time lost from one order of a batch is filled in."""
    visits = _with_lost_times(visits, lost="start", kept="end", settings=settings)
    visits = _with_lost_times(visits, lost="end", kept="start", settings=settings)
    started = _numbered_by_run(visits, settings)
    return Tables(visits.assign(run=started["run"]), started.drop_duplicates("run"))


def _tolerance(visits: pd.DataFrame, settings: RunSettings) -> pd.Series:
    """Return for each visit by how many seconds the times of one batch may differ."""
    durations = visits["end"] - visits["start"]
    usual = durations.groupby(visits["resource"], observed=True).transform("median")
    return settings.together_share * usual.fillna(0)


def _with_lost_times(
    visits: pd.DataFrame, lost: str, kept: str, settings: RunSettings
) -> pd.DataFrame:
    """Where a visit's `lost` time is missing, take it from a visit that shares its `kept` time.

    Left alone it would be a batch of one, and waiting for a minimum load would look like a stop.
    """
    lacks_time = visits[lost].isna() & visits[kept].notna() & visits["resource"].notna()
    if lost == "end":  # An order's last operation may still be under way.
        lacks_time &= ~visits["last"]
    if not lacks_time.any():
        return visits

    times = visits[["resource", "start", "end", "arrive"]]
    times = times.assign(tolerance=_tolerance(visits, settings))
    lacking = times[lacks_time].drop(columns=lost).sort_values(kept)
    whole = times[["resource", "start", "end"]].dropna()
    whole = whole.assign(mate_time=times[kept]).sort_values(kept)
    # Each visit that lacks the time gets that of the nearest whole visit on its resource.
    filled = pd.merge_asof(lacking, whole, on=kept, by="resource", direction="nearest")
    filled = filled.set_axis(lacking.index)

    together = (filled["mate_time"] - filled[kept]).abs() <= filled["tolerance"]
    starts_before_arrival = filled["start"] < filled["arrive"]
    possible = ~starts_before_arrival & (filled["start"] < filled["end"])
    return visits.assign(**{lost: visits[lost].fillna(filled[lost][together & possible])})


def _numbered_by_run(visits: pd.DataFrame, settings: RunSettings) -> pd.DataFrame:
    """Return the started visits with their `run` and its `orders`, by run and time of readiness."""
    started = visits.dropna(subset=["resource", "start"]).sort_values(["resource", "start", "end"])
    tolerance = _tolerance(started, settings)
    # Each visit is compared with the one before. Two that have not ended count as ending together.
    same_resource = np.diff(codes(started["resource"]), prepend=-1) == 0
    start_together = started["start"].diff() <= tolerance
    end_together = started["end"].fillna(-1.0).diff().abs() <= tolerance
    takes_time = started["start"] != started["end"]
    another_order = started["order"].diff() != 0
    joins_run = same_resource & start_together & end_together & takes_time & another_order

    run = (~joins_run).cumsum()
    started = started.assign(run=run, orders=run.groupby(run).transform("size"))
    return started.sort_values(["run", "ready"], kind="stable")
