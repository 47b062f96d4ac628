"""The chance that a silent order will go on, by history alone and with no model of the plant.

It is a plain count: of the earlier orders that were at the same place and had been silent for as
long, the share that went on before they counted as set aside. Only those count whose outcome has
had the time to show.

``open_orders.py`` answers a like question from all silences, and by order type and step. That is
sharper, but one event can mislead it, such as the recall of a shipment. So this is its rival.

Times are seconds from the present, so those of the log are negative.
"""

import numpy as np
import pandas as pd

from ocelgen.arrays import Floats, Ints, codes, combined
from ocelgen.history.open_orders import open_chances
from ocelgen.history.remaining_times import longest_usual_silence
from ocelgen.history.silences import between_visits
from ocelgen.history.trimming import DEFAULT_TRIMMING


def going_on_by_history(visits: pd.DataFrame) -> Floats:
    """Return for each order the chance that it goes on, or NaN if history does not tell.

    It does not tell of an order that is at a station, or that is keeping its turn in a queue.
    """
    settings = DEFAULT_TRIMMING.open_orders
    is_telling = open_chances(visits, 0.0, settings).is_telling
    limit = longest_usual_silence(visits)
    silences = between_visits(visits)
    order = visits["order"].to_numpy()[silences.row]
    length = np.nan_to_num(silences.until) - silences.since
    lasts = np.isnan(silences.until)
    went_on = ~lasts & (length <= limit)
    # The longest silence of which each is a precedent: it reached that, `limit` or more ago.
    reach = np.minimum(np.where(went_on, length, np.inf), -silences.since - limit)

    chance = np.full(len(is_telling), np.nan)
    operation = codes(visits["operation"])[silences.row]
    task = combined(operation, codes(visits["station"])[silences.row])
    for place in (task, operation, np.zeros_like(task)):
        is_pending = lasts & is_telling[order] & np.isnan(chance[order])
        for where in np.unique(place[is_pending]):
            is_here = place == where
            asked = is_pending & is_here
            silence = length[asked]
            precedents = _count_at_least(reach[is_here], silence)
            gone_on = _count_at_least(reach[is_here & went_on], silence)
            has_enough = precedents >= settings.fewest_orders
            chance[order[asked][has_enough]] = gone_on[has_enough] / precedents[has_enough]
    return chance


def _count_at_least(values: Floats, bounds: Floats) -> Ints:
    """Return for each bound how many of the values reach it."""
    return len(values) - np.searchsorted(np.sort(values), bounds)
