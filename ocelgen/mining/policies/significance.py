"""The test of whether a rule explains more decisions than luck would."""

import numpy as np
from scipy import stats

from ocelgen.arrays import Flags, Floats


def beats_luck(explained: Flags, by_luck: Floats, least_share: float, chance: float) -> bool:
    """Return whether a rule explains at least a share of decisions, and significantly many.

    `explained` has a flag for each decision. `by_luck` has the probabilities that a random decision
    would agree with the rule, of which only the mean counts. `chance` is the significance level.
    """
    if not len(explained) or explained.mean() < least_share:
        return False
    as_many_by_luck = stats.binom.sf(explained.sum() - 1, len(explained), np.mean(by_luck))
    return bool(as_many_by_luck < chance)
