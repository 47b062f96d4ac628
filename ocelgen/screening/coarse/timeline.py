"""A log's operations as plain numbers, the step of its clock, and the way back to a log."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ocelgen.arrays import Ints, codes, combined
from ocelgen.durations import DAY
from ocelgen.logs.event_log import TIME_COLUMNS, EventLog, first_events
from ocelgen.times import from_seconds, to_seconds

# A clock that ticks more often than this, in seconds, is fine enough for any factory.
_FINEST_COARSE_STEP = 60
# Speed: the step is read from about this many rows.
_ROWS_SAMPLED = 2000
# A kind of work with fewer operations than this has no mean of its own.
_FEWEST_OF_A_KIND = 20


def timeline_of(log: EventLog) -> pd.DataFrame:
    """Return a row for each operation, in the log's order, with times in seconds from its first.

    `order`, `order_type` and `resource` are codes, and a missing resource is -1. Operations of one
    `kind` are alike in resource, order type and operation, and a resource's rare kinds count as
    one. `ready` is the arrival, or else the last time known of the order's operation before.
    """
    operations = log.operations
    origin = log.first
    order = codes(operations["order"])
    resource = codes(operations["resource"])
    order_type = pd.factorize(log.orders["order_type"])[0][order]
    rows = pd.DataFrame({name: to_seconds(operations[name], origin) for name in TIME_COLUMNS})
    left = rows["end"].fillna(rows["start"]).groupby(order).shift()
    return rows.assign(
        order=order,
        order_type=order_type,
        resource=resource,
        kind=_kinds(resource, combined(order_type, codes(operations["operation"]))),
        ready=rows["arrive"].fillna(left),
    )


def with_times(log: EventLog, rows: pd.DataFrame) -> EventLog:
    """Return the log with the times of a timeline of it. An order's release follows them."""
    origin = log.first
    operations = log.operations.copy()
    for name in TIME_COLUMNS:
        logged = operations[name]
        is_same = rows[name].to_numpy() == to_seconds(logged, origin)
        times = from_seconds(rows[name], origin)
        operations[name] = times.where(~is_same, logged.dt.as_unit("us").array).array
    first_event = first_events(operations).groupby(operations["order"], observed=True).min()
    began_earlier = log.orders["earlier_operations"] > 0
    release = log.orders["release"].dt.as_unit("us").where(began_earlier, first_event.array)
    return replace(log, operations=operations, orders=log.orders.assign(release=release))


def clock_step(log: EventLog) -> float:
    """Return the seconds of which all starts and ends are multiples, or 0 if under a minute.

    The step divides a day, and is counted on the local clock.
    """
    stride = max(1, len(log.operations) // _ROWS_SAMPLED)
    step = int(DAY) * 1000
    for name in ("start", "end"):
        times = log.operations[name].array[::stride].dropna().tz_localize(None)
        step = int(np.gcd.reduce(times.as_unit("ms").asi8, initial=step))
    seconds = step / 1000
    return seconds if seconds >= _FINEST_COARSE_STEP else 0.0


def _kinds(resource: Ints, work: Ints) -> Ints:
    kind = combined(resource, work)
    is_rare = np.bincount(kind)[kind] < _FEWEST_OF_A_KIND
    return combined(resource, np.where(is_rare, -1, work))
