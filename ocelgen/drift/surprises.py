"""Flags single operations whose duration is outside their resource's usual range.

The other detectors need many operations before they speak. This one is cheap enough to see every
event as it comes, and is often wrong. A surprise is therefore no proof of a change: it says that
now is a good time to mine the log again.
"""

import math
from collections.abc import Mapping

import numpy as np
import pandas as pd

from ocelgen.arrays import known
from ocelgen.drift.change import Change
from ocelgen.durations import format_duration
from ocelgen.logs.event_log import EventLog
from ocelgen.model.data import ModelData
from ocelgen.model.index import main_time_rules

#: By resource: its shortest and longest usual duration, in seconds.
UsualRanges = Mapping[str, tuple[float, float]]

# A resource with fewer operations than this has no usual range yet.
_FEWEST_OPERATIONS = 5
# The quantiles of a model's processing times between which a duration is usual.
_USUAL_QUANTILES = np.array([0.001, 0.999])
_ANY_DURATION = (0.0, math.inf)


def ranges_in_log(log: EventLog, since: pd.Timestamp) -> UsualRanges:
    """Return the range of every resource of a log, from the operations that ended `since` then.

    It runs from the second shortest to the second longest, so that one outlier does not widen it.
    """
    operations = log.operations[log.operations["end"] >= since]
    seconds = (operations["end"] - operations["start"]).dt.total_seconds().to_numpy()
    ranges = dict.fromkeys(log.operations["resource"].cat.categories, _ANY_DURATION)
    for resource, rows in operations.groupby("resource", observed=True).indices.items():
        ranked = np.sort(known(seconds[rows]))
        if len(ranked) >= _FEWEST_OPERATIONS:
            ranges[resource] = float(ranked[1]), float(ranked[-2])
    return ranges


def ranges_in_model(model: ModelData) -> UsualRanges:
    """Return for every resource of a model the range that holds nearly all its processing times."""
    ranges = {}
    for station in model.stations:
        for resource in station.resources:
            rules = main_time_rules(station, resource)
            ends = np.array([rule.duration.quantiles(_USUAL_QUANTILES) for rule in rules])
            ranges[resource] = float(ends.min()), float(ends.max())
    return ranges


class SurpriseDetector:
    """Looks at operations in the order in which they end. Times are seconds on any one clock."""

    def __init__(self, usual: UsualRanges, margin: float, *, two_in_a_row: bool = False) -> None:
        """A duration surprises if it is beyond the `usual` range by the factor `margin`.

        With `two_in_a_row`, so does the second in a row that is outside the range on one side.
        """
        self._usual = usual
        self._margin = margin
        self._two_in_a_row = two_in_a_row
        #: By resource: on which side of the range its last operation was, and when that ended.
        self._last: dict[str, tuple[int, float]] = {}

    def check_resource(self, resource: str, time: float) -> Change | None:
        """Return a change if a resource that is seen at this time is not among the usual ones."""
        return None if resource in self._usual else Change(resource, "capacity", "is new", time)

    def check_operation(self, resource: str, seconds: float, end: float) -> Change | None:
        """Return a change if an operation that took so long surprises.

        On a resource that has no usual range, none does.
        """
        if resource not in self._usual:
            return None
        shortest, longest = self._usual[resource]
        is_far_out = not shortest / self._margin <= seconds <= longest * self._margin
        side = int(seconds > longest) - int(seconds < shortest)
        last_side, last_end = self._last.get(resource, (0, end))
        self._last[resource] = side, end
        # The orders of one batch end together, and are one operation.
        is_out_again = side != 0 and side == last_side and end > last_end
        if not (is_far_out or (self._two_in_a_row and is_out_again)):
            return None
        evidence = f"takes an unusual {format_duration(seconds)}"
        return Change(resource, "time", evidence, since=end - seconds)
