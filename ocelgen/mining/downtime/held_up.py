"""Finds the operations that took far longer than their like, because their resource stopped.

If they were fitted with the rest, a few long stops would be spread thinly over all operations,
and would build no queue. So the time that they lost is taken out of the processing times here,
and ``stops_in_operations.py`` later puts it down to shutdowns or to interruptions.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from ocelgen.arrays import Flags, Floats, Ints, codes, combined
from ocelgen.mining.settings.downtime import HeldUpSettings
from ocelgen.stats.outliers import far_longer


@dataclass(frozen=True)
class HeldUpOperations:
    """All operations of a station at which some were held up. Times are in seconds."""

    start: Floats
    end: Floats
    #: The code of the resource that did each.
    resource: Ints
    #: How much longer each took than the median of its like.
    lost: Floats
    #: Whether it was held up, and no shutdown explains that so far.
    unexplained: Flags


class SeparatedStops(NamedTuple):
    """A station's processing times, and the stops that were taken out of them."""

    durations: Floats
    operations: HeldUpOperations


def separate_stops(
    runs: pd.DataFrame, durations: Floats, settings: HeldUpSettings
) -> SeparatedStops | None:
    """Return a station's `durations` without the stops in them, or None if they show no stops.

    `runs` are the operations that took those durations, in order of resource and start.
    """
    alike = combined(codes(runs["order_type"]), codes(runs["operation"]), runs["step"].to_numpy())
    is_long, usual = far_longer(durations, alike)
    if is_long.sum() < settings.fewest_operations:
        return None
    # Long times in a row are a slow resource, or a slow period.
    in_a_row = is_long[1:] & is_long[:-1]
    if in_a_row.sum() > settings.most_in_a_row_share * is_long.sum():
        return None

    work = _with_ordinary_times(durations, is_long, alike, usual)
    # Where all else takes no time, the long operations are the work and not stops in it.
    if not work.any():
        return None
    # Stops are worth a model of their own only if they account for most of the variance.
    lost = durations - usual
    ordinary_deviations = work - usual
    if lost[is_long] @ lost[is_long] < ordinary_deviations @ ordinary_deviations:
        return None

    operations = HeldUpOperations(
        start=runs["start"].to_numpy(),
        end=runs["end"].to_numpy(),
        resource=codes(runs["resource"]),
        lost=lost,
        unexplained=is_long,
    )
    return SeparatedStops(work, operations)


def _with_ordinary_times(durations: Floats, is_long: Flags, alike: Ints, usual: Floats) -> Floats:
    """Return the durations with each long one replaced by the last ordinary one of its like.

    Their median would make them all the same, so it is used only where there is no earlier one.
    """
    ordinary = pd.Series(np.where(is_long, np.nan, durations))
    filled = ordinary.groupby(alike).ffill().to_numpy()
    return np.where(np.isnan(filled), usual, filled)
