"""Finds the moments at which a whole station stopped, as for planned maintenance.

A failure holds up one operation. A shutdown holds up nearly all that are under way, at the same
moment. A small station has too few under way to prove that, so its operations are also searched
for shutdowns with a period and a length that another station has shown.
"""

from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import stats

from ocelgen.arrays import Floats, Ints
from ocelgen.mining.downtime.held_up import HeldUpOperations
from ocelgen.mining.evidence import CHANCE
from ocelgen.mining.settings.downtime import ShutdownSettings
from ocelgen.stats.intervals import covering


class Shutdown(NamedTuple):
    """One stop of a whole station. Times are in seconds."""

    begin: float
    #: A station that lets work finish and starts none loses as much if it stops for this long.
    length: float
    #: The positions of the operations that it explains, and the time that each of them lost.
    rows: Ints
    lost: Floats
    #: How many resources it found free, and how many of those started work while it lasted.
    free_resources: int
    working_resources: int


def find_shutdowns(operations: HeldUpOperations, settings: ShutdownSettings) -> list[Shutdown]:
    """Return the shutdowns that a station's own operations prove, the earliest first."""
    is_held_up = operations.unexplained
    groups = _held_up_together(operations, settings)
    held_up_alone = is_held_up.copy()
    for rows in groups:
        held_up_alone[rows] = False

    # The share of its time for which an operation is held up by itself, were there one more.
    lengths = operations.end - operations.start
    share_held_up = (lengths[held_up_alone].sum() + lengths[is_held_up].mean()) / lengths.sum()
    proven = []
    for rows in groups:
        # Any held-up operation could have found this many others held up at the same moment.
        chance = is_held_up.sum() * share_held_up ** (len(rows) - 1)
        if chance < CHANCE:
            proven.append(rows)
    proven.sort(key=lambda rows: operations.start[rows].max())
    return [_measure(operations, rows, settings) for rows in proven]


def find_shutdowns_like(
    operations: HeldUpOperations, period: float, length: float, settings: ShutdownSettings
) -> list[Shutdown]:
    """Return the shutdowns of about this `length` that recur at this `period`, if there are any.

    Each unexplained operation that lost about that long is tried as one of them, which fixes when
    all others are due. The trial that explains most operations wins, if it beats chance.
    """
    tolerance = settings.like_length * length
    lost_as_long = np.abs(operations.lost - length) < tolerance
    suspects = np.flatnonzero(operations.unexplained & lost_as_long)
    suspect_starts = operations.start[suspects]
    since = operations.start.min()
    until = operations.end.max()
    # How far from a due time an operation that is held up by it may have started.
    reach = np.median(operations.end - operations.start) + tolerance / 2

    best_groups: list[Ints] = []
    most_hits = 0
    for anchor in suspect_starts:
        due_times = np.arange(since + (anchor - since) % period, until - length, period)
        groups = [suspects[np.abs(suspect_starts - due) < reach] for due in due_times]
        hits = sum(len(rows) for rows in groups)
        if hits <= most_hits:
            continue
        under_way = covering(operations.start, operations.end, due_times).sum()
        if hits <= settings.like_share_under_way * under_way:
            continue
        # The anchor is a hit by construction, and each group of that many suspects is one trial.
        expected_hits = (len(suspects) - hits + 1) * len(due_times) * 2 * reach / (until - since)
        chance = stats.poisson.sf(hits - 2, expected_hits) * len(suspects) / hits
        if chance < settings.like_chance:
            best_groups = groups
            most_hits = hits
    return [_measure(operations, rows, settings) for rows in best_groups if len(rows)]


def explained_by(operations: HeldUpOperations, shutdowns: Iterable[Shutdown]) -> HeldUpOperations:
    """Return the operations, with those that these shutdowns held up no longer unexplained."""
    unexplained = operations.unexplained.copy()
    for shutdown in shutdowns:
        unexplained[shutdown.rows] = False
    return replace(operations, unexplained=unexplained)


def _held_up_together(operations: HeldUpOperations, settings: ShutdownSettings) -> list[Ints]:
    """Return groups of held-up operations that were most of those under way at one moment.

    The largest group comes first, and no operation is in two.
    """
    start = operations.start
    end = operations.end
    ungrouped = np.flatnonzero(operations.unexplained)
    moments = start[ungrouped]
    under_way = covering(start, end, moments)
    needed = np.maximum(settings.share_under_way * under_way, settings.fewest_operations)

    groups: list[Ints] = []
    while True:
        held_up = covering(start[ungrouped], end[ungrouped], moments)
        are_enough = held_up >= needed
        if not are_enough.any():
            return groups
        moment = moments[np.where(are_enough, held_up, 0).argmax()]
        in_group = (start[ungrouped] <= moment) & (end[ungrouped] > moment)
        groups.append(ungrouped[in_group])
        ungrouped = ungrouped[~in_group]


def _measure(operations: HeldUpOperations, rows: Ints, settings: ShutdownSettings) -> Shutdown:
    """Return the shutdown that held up the operations at these positions."""
    starts = operations.start[rows]
    begin = float(np.quantile(starts, settings.begin_quantile))
    length = float(np.median(operations.end[rows])) - begin

    # One that lost far more than the others had failed as well, and stays unexplained.
    lost = operations.lost[rows]
    explained = rows[lost < settings.failed_as_well * np.median(lost)]

    early_until = begin + settings.early_share * length
    started_meanwhile = (operations.start > starts.max()) & (operations.start < early_until)
    busy = operations.resource[rows]
    free = np.setdiff1d(operations.resource, busy)
    working = np.setdiff1d(operations.resource[started_meanwhile], busy)
    return Shutdown(begin, length, explained, operations.lost[explained], len(free), len(working))
