"""Finds the stretches of a series in which evidence for something adds up."""

import numpy as np

from ocelgen.arrays import Floats


def best_stretches(scores: Floats, least: float, most_bridged: float) -> list[slice]:
    """Return the stretches whose scores add up to `least` or more, in order.

    Each begins and ends with a positive score. It bridges negative ones, unless they cost
    `most_bridged`, or all that it had gained.
    """
    totals = np.r_[0, np.cumsum(scores)]

    def gain(stretch: slice) -> float:
        return totals[stretch.stop] - totals[stretch.start]

    stretches: list[slice] = []
    for at in np.flatnonzero(scores > 0).tolist():
        if stretches:
            last = stretches[-1]
            cost_since = totals[last.stop] - totals[at]
            if cost_since < min(most_bridged, gain(last)):
                if scores[at] > cost_since:
                    stretches[-1] = slice(last.start, at + 1)
                continue
        stretches.append(slice(at, at + 1))
    return [stretch for stretch in stretches if gain(stretch) >= least]
