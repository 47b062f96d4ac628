"""Says where in its order's route a row belongs, when its own times cannot be trusted.

The orders that have no such row show which step follows which. A row fits where it makes its
order's route likeliest, and where the order had time for it. A step is a resource and an operation.
"""

from collections import Counter
from math import prod

import numpy as np

from ocelgen.arrays import Flags, combined
from ocelgen.screening.rows import Rows

# A row is out of place if its order's route is so many times likelier with the row earlier.
_LIKELIER = 20
# A move that no order has made counts as this share of one.
_UNSEEN = 0.01
# A gap between two steps is too short for another if it is under this share of a full operation.
# The other is then less likely there, by this factor.
_NO_TIME_SHARE = 0.2
_NO_TIME_FACTOR = 0.01
# Speed: a row is booked no more than so many steps after its place.
_MOST_STEPS_LATE = 30
# Stands for the steps before an order's first, and after its last.
_OUTSIDE = -1


class RouteFit:
    """How likely each next step is, judged by the orders that have no `suspect` row.

    It depends on the order's type and its last two steps: in a re-entrant route, one is too few.
    """

    def __init__(self, rows: Rows, suspect: Flags) -> None:
        self._rows = rows
        self._suspect = suspect
        self._step = combined(rows.resource, rows.operation)
        last = np.where(rows.first, _OUTSIDE, np.roll(self._step, 1))
        before_last = np.where(rows.first, _OUTSIDE, np.roll(last, 1))
        is_sound = np.bincount(rows.order, suspect)[rows.order] == 0
        leaving = np.full(len(rows), _OUTSIDE)
        onward = np.array([rows.order_type, before_last, last, self._step])[:, is_sound]
        out = np.array([rows.order_type, last, self._step, leaving])[:, is_sound & rows.last]
        self._moves: Counter[tuple[int, ...]] = Counter()
        self._visits: Counter[tuple[int, ...]] = Counter()
        for move, count in Counter(zip(*np.hstack([onward, out]).tolist(), strict=True)).items():
            for context in _contexts(*move[:-1]):
                self._moves[*context, move[-1]] += count
                self._visits[context] += count

    def is_out_of_place(self, row: int) -> bool:
        """Return whether a row fits far better at an earlier place than where it was booked."""
        others = self._rows.of_order(self._rows.order[row])
        route = [other for other in others if other != row and not self._suspect[other]]
        fits = self._fits(row, route)
        return max(fits) > _LIKELIER * fits[-1]

    def belongs_at_its_start(self, row: int) -> bool:
        """Return whether a long row fits its route far better at its start than at its end."""
        rows = self._rows
        route = list(rows.of_order(rows.order[row]))
        later = [other for other in route if other > row]
        spanned = [other for other in later if rows.began[other] < rows.end[row]]
        at_its_end = route[: route.index(row)] + spanned + [row]
        at_its_end += [other for other in later if other not in spanned]

        # Only the moves that differ count, as the chance of a whole long route rounds to zero.
        changed = slice(route.index(row), route.index(row) + len(spanned) + 5)

        def chance(sequence: list[int]) -> float:
            steps = [_OUTSIDE, _OUTSIDE, *self._step[sequence].tolist(), _OUTSIDE]
            return self._chance(int(rows.order_type[row]), steps[changed])

        return chance(route) > _LIKELIER * chance(at_its_end)

    def best_place(self, row: int, route: list[int]) -> int:
        """Return the position in a `route` of rows at which another row fits best."""
        return int(np.argmax(self._fits(row, route)))

    def _fits(self, row: int, route: list[int]) -> list[float]:
        """Return how well a row fits at each place in a route, up to the one where it was booked.

        That is the chance of the route with the row there, over its chance without the row.
        """
        order_type = int(self._rows.order_type[row])
        step = int(self._step[row])
        steps = [_OUTSIDE, _OUTSIDE, *self._step[route].tolist(), _OUTSIDE]
        booked_at = max((place + 1 for place, other in enumerate(route) if other < row), default=0)
        earliest = max(booked_at - _MOST_STEPS_LATE, 0)
        fits = [0.0] * earliest
        for place in range(earliest, booked_at + 1):
            before = steps[place : place + 2]
            after = steps[place + 2 : place + 4]
            with_row = self._chance(order_type, [*before, step, *after])
            fit = with_row / self._chance(order_type, [*before, *after])
            fits.append(fit * (_NO_TIME_FACTOR if self._lacks_time(row, route, place) else 1))
        return fits

    def _lacks_time(self, row: int, route: list[int], place: int) -> bool:
        if not 0 < place < len(route) or self._suspect[route[place - 1 : place + 1]].any():
            return False
        gap = self._rows.began[route[place]] - self._rows.ended[route[place - 1]]
        return bool(gap < _NO_TIME_SHARE * self._rows.usual_for_kind[row])

    def _chance(self, order_type: int, steps: list[int]) -> float:
        """Return the chance of all steps but the first two, given those."""
        moves = zip(steps, steps[1:], steps[2:], strict=False)
        return prod(self._chance_of_move(order_type, *move) for move in moves)

    def _chance_of_move(self, order_type: int, before_last: int, last: int, step: int) -> float:
        """Return the chance of a next step. Each context borrows one order from the wider one."""
        chance = _UNSEEN
        for context in _contexts(order_type, before_last, last):
            chance = (self._moves[*context, step] + chance) / (self._visits[context] + 1)
        return chance


def _contexts(order_type: int, before_last: int, last: int) -> list[tuple[int, ...]]:
    """Return what a next step may depend on, the widest first."""
    return [(last,), (order_type, last), (order_type, before_last, last)]
