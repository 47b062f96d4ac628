"""Says where orders enter and leave a plant, judged by the first and last rows of its log."""

import numpy as np

from ocelgen.arrays import Flags, Floats, Ints, combined
from ocelgen.screening.rows import Rows
from ocelgen.stats.intervals import coverage

# Orders begin or end at a resource if its share of those rows is at least this much of its share of
# all rows. Orders cut off by the log's limits fall short of that.
_GATE_SHARE = 0.5
# A resource that works for this share of the plant's working time has a queue all the while.
_NEVER_IDLE = 0.97


def is_gate(rows: Rows, at_limit: Flags) -> Flags:
    """Return for each row whether its resource is a usual place for the rows `at_limit`."""
    resource = rows.resource + 1
    share_at_limit = np.bincount(resource, at_limit) / at_limit.sum()
    share_of_all = np.bincount(resource) / len(rows)
    return (share_at_limit >= _GATE_SHARE * share_of_all)[resource]


def share_of_step(rows: Rows, chosen: Flags) -> Floats:
    """Return for each row the share of the rows of its resource and operation that are `chosen`."""
    step = combined(rows.resource, rows.operation)
    return np.bincount(step, chosen)[step] / np.bincount(step)[step]


def were_queueing(rows: Rows, found: Ints) -> bool:
    """Return whether the orders were rework that waited behind a backlog at the first resource."""
    worked = rows.duration > 0
    found = found[np.isnan(rows.arrive[found])]  # A silence that ends in an arrival is no wait.
    if len(rows.by_resource) < 2 or not worked.any() or not len(found):
        return False

    def busy_during_silence(busy: Flags, silent: Ints) -> float:
        busy_until = coverage(rows.start[busy], rows.end[busy])
        return float(np.sum(busy_until(rows.began[silent]) - busy_until(rows.ended[silent - 1])))

    at_entrance = sum(
        busy_during_silence(
            worked & (rows.resource == resource), found[rows.resource[found] == resource]
        )
        for resource in np.intersect1d(rows.resource[found], rows.resource[worked])
    )
    return at_entrance > _NEVER_IDLE * busy_during_silence(worked, found)
