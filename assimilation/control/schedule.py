"""When a controller mines its model again.

Mining is slow beside a decision. It is done often while the log is short, then ever more rarely,
and at once when an operation surprises. Time is counted in finished operations.
"""

from collections import Counter

# The first mining comes after so many operations, and no planned one comes sooner after the last.
_SHORTEST_INTERVAL = 20
# Otherwise the next is planned for when there are half as many again, but within so many.
_LONGEST_INTERVAL = 400
# One surprise is not yet a change, and widens the model's range. So this many of the resource's
# next operations count as surprises too.
_WATCHED_OPERATIONS = 2
# Where surprises are common, mining at each would take all the time. After so many unplanned
# minings in a row, the least gap to the next doubles with each.
_PROMPT_MININGS = 3


class MiningSchedule:
    """Counts a plant's operations, and says when to mine."""

    def __init__(self) -> None:
        self._operations = 0
        #: The counts of operations at which mining is due, was planned, and is allowed again.
        self._due_at = _SHORTEST_INTERVAL
        self._planned_at = 0
        self._allowed_at = 0
        self._unplanned_in_a_row = 0
        #: By resource: how many of its next operations count as surprises.
        self._watched: Counter[str | None] = Counter()

    @property
    def is_due(self) -> bool:
        """Whether to mine now."""
        return self._operations >= self._due_at

    def note_operation(self, resource: str | None, surprised: bool) -> None:
        """Count a finished operation. A surprise brings the next mining forward."""
        self._operations += 1
        if surprised:
            self._watched[resource] = 1 + _WATCHED_OPERATIONS
        if self._watched[resource]:
            self._watched[resource] -= 1
            soonest = max(self._operations, self._allowed_at)
            self._due_at = min(self._due_at, soonest)

    def note_mining(self) -> None:
        """Plan the next mining, as one is done now."""
        if self._operations < self._planned_at:
            self._unplanned_in_a_row += 1
        else:
            self._unplanned_in_a_row = 0
        doublings = max(self._unplanned_in_a_row - _PROMPT_MININGS, 0)
        self._allowed_at = self._operations + 2**doublings

        interval = min(max(self._operations // 2, _SHORTEST_INTERVAL), _LONGEST_INTERVAL)
        self._planned_at = self._operations + interval
        self._due_at = self._planned_at
