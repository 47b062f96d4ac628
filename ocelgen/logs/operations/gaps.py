"""Deal with operations that lack a time or a resource: warn of them, and estimate starts.

Both functions take the operations of an `EventLog`, sorted by order and time. An "Arrive" is the
event of an order joining a queue, whose time is in the column `arrive`.
"""

import pandas as pd

from ocelgen.logs.table import Notes


def with_estimated_starts(operations: pd.DataFrame, notes: Notes) -> pd.DataFrame:
    """Return the operations with an estimated start for those that have only an end.

    Work is taken to start as soon as both its order and its resource were free. `notes` gets the
    number of estimates.

    An order's first operation keeps no start without an Arrive: nothing says when it was released.
    """
    ready = operations.groupby("order", observed=True)["end"].shift()
    ready = operations["arrive"].fillna(ready)
    # The orders of a batch end together, so the resource was last free at the end before theirs.
    ends = operations[["resource", "end"]].dropna().drop_duplicates().sort_values("end")
    ends["free"] = ends.groupby("resource", observed=True)["end"].shift()
    loads = operations[["resource", "end"]].merge(ends, how="left")
    # A batch cannot start before the last of its orders is ready.
    ready = ready.groupby([loads["resource"], loads["end"]], observed=True).transform("max")
    estimate = ready.mask(loads["free"] > ready, loads["free"])
    estimate = estimate.where(operations["start"].isna() & (estimate <= operations["end"]))
    what = "estimated as the moment when both the order and the resource were free"
    notes.count(estimate.count(), "start", what)
    return operations.assign(start=operations["start"].fillna(estimate))


def count_gaps(operations: pd.DataFrame, logs_arrivals: bool, notes: Notes) -> None:
    """Add a warning to `notes` for each kind of incomplete operation, with how many there are.

    A missing Arrive is reported only if the log has some, which `logs_arrivals` says.
    """
    arrived, started, ended = (operations[name].notna() for name in ("arrive", "start", "end"))
    worked, placed = started | ended, operations["resource"].notna()
    last = operations["order"].cat.codes.diff(-1) != 0
    if not placed.any():
        notes.warnings.append(
            "No resource is named, so no model can be mined. If a column has the machines, pass "
            "--column resource=NAME."
        )
    else:
        notes.count((worked & ~placed).sum(), "operation", "without a resource")
    if ended.any() and not started.any():
        notes.warnings.append(
            f"The log has completions only ({ended.sum()}), so a model's durations are estimates. "
            "If it does have starts, name them with --column start=NAME or --column event=NAME."
        )
    else:
        notes.count((ended & ~started).sum(), "operation", "with an end but no start: no duration")
    hint = "" if ended.any() else ". If a column has the ends, pass --column end=NAME"
    notes.count(
        (started & ~ended).sum(), "operation", f"with a start but no end: no duration{hint}"
    )
    if logs_arrivals:
        what = "without an Arrive: the wait counts from the order's operation before"
        notes.count((worked & ~arrived).sum(), "operation", what)
    notes.count((~worked & ~last).sum(), "Arrive", "with no work logged before the order moved on")
    notes.count((~worked & last).sum(), "order", "still waiting when last heard of")
