"""Among a resource's long pauses, finds those that come after every so many orders.

Two explanations are weighed against each other. In one, all pauses fall at random. In the other, a
chain of them keeps the interval: each comes when due or a little off, and now and then one is not
seen. Dynamic programming finds the chain for which the second is likeliest against the first.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from ocelgen.arrays import Floats, Ints

#: A stop may come this share of its interval early or late.
SLACK = 0.1
# The chance that a stop comes exactly when due. Otherwise it comes anywhere within the slack.
_EXACT_CHANCE = 0.5
# The chance that a stop is not seen at all.
_MISSED_CHANCE = 0.03
_LOG_MISSED = math.log(_MISSED_CHANCE)
# With more pauses than this in an interval, one always lies near the right place.
_MOST_PAUSES_PER_INTERVAL = 30
# Speed: every pause is compared with every other.
_MOST_PAUSES = 2000
_NO_PAUSE = -1


class Chain(NamedTuple):
    """Pauses that keep an interval."""

    #: Their positions among all pauses, ascending.
    links: list[int]
    #: The logarithm of the odds that they are no accident.
    odds: float


def best_chain(pauses: Ints, total: int, every: int, unlike: Floats) -> Chain:
    """Return the likeliest chain of pauses that come after `every` so many orders.

    `pauses` has the orders done before each, ascending, and `total` those done in all. Between
    chains that keep the interval equally well, that whose last pause is least `unlike` the stop
    that is looked for wins. The chain is empty if there are no pauses, or too many to tell.
    """
    slack = int(SLACK * every)
    if not len(pauses):
        return Chain([], _LOG_MISSED * (total // (every + slack)))
    if len(pauses) > min(_MOST_PAUSES_PER_INTERVAL * (total / every + 1), _MOST_PAUSES):
        return Chain([], 0.0)

    # Any pause may be the first or the last of a chain. That costs only the stops that must then
    # have been missed before or after it.
    surely_due_after = every + slack + 1
    odds_as_first = _LOG_MISSED * (pauses // surely_due_after).astype(np.float64)
    odds, previous = _best_chain_to_each(odds_as_first, _link_odds(pauses, total, every, slack))
    odds += _LOG_MISSED * ((total - pauses) // surely_due_after)

    last = int(np.lexsort((unlike, -odds))[0])
    links = _links_up_to(last, previous)

    # At random, the first would not be as likely, and there could have been more or fewer.
    odds_of_first = math.log(max(total, 1) / (len(pauses) * every))
    unlinked = len(pauses) - len(links)
    odds_of_count = len(links) + special.xlogy(unlinked, unlinked / len(pauses))
    return Chain(links, float(odds.max() + odds_of_first + odds_of_count))


def _link_odds(pauses: Ints, total: int, every: int, slack: int) -> Floats:
    """Return the log odds that a chain gains by going to each pause (row) from each (column).

    They are minus infinity where the one cannot follow the other.
    """
    apart = pauses[:, None] - pauses
    intervals = np.maximum(np.rint(apart / every), 1)
    off_by = np.abs(apart - intervals * every)
    chance = _EXACT_CHANCE * (off_by == 0) + (1 - _EXACT_CHANCE) / (2 * slack + 1)
    # At random, a pause follows a given order with the chance `len(pauses) / total`.
    odds = np.log(chance * max(total, 1) / len(pauses)) + _LOG_MISSED * (intervals - 1)
    odds[(off_by > slack) | (apart <= 0)] = -np.inf
    return odds


def _best_chain_to_each(odds_as_first: Floats, link_odds: Floats) -> tuple[Floats, Ints]:
    """Return for each pause the log odds of the best chain up to it, and the link before it."""
    odds = odds_as_first.copy()
    previous = np.full(len(odds), _NO_PAUSE)
    can_follow_another = np.isfinite(link_odds).any(axis=1)
    for pause in np.flatnonzero(can_follow_another):
        odds_by_way_of = odds + link_odds[pause]
        best = odds_by_way_of.argmax()
        if odds_by_way_of[best] > odds[pause]:
            odds[pause] = odds_by_way_of[best]
            previous[pause] = best
    return odds, previous


def _links_up_to(last: int, previous: Ints) -> list[int]:
    """Return the positions of the chain that ends at `last`, ascending."""
    links = [last]
    while previous[links[-1]] != _NO_PAUSE:
        links.append(int(previous[links[-1]]))
    return links[::-1]
