"""Step 1: which orders the log holds from their release, and which up to their exit.

A log is a window on a running plant. Orders that were under way when it began would look like
releases in mid-route, and orders still open when it ends would look like early exits. Neither kind
is dropped, since their operations still tell times and capacities. They are marked:
``under_way.py`` finds the first kind, and ``open_orders.py`` the second.
"""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from ocelgen.arrays import Flags
from ocelgen.history.open_orders import OpenOrderSettings, has_left
from ocelgen.history.under_way import UnderWaySettings, is_traced


@dataclass(frozen=True)
class TrimmingSettings:
    """The thresholds by which an order is taken to be cut off by the log's start or end."""

    under_way: UnderWaySettings = field(default_factory=UnderWaySettings)
    open_orders: OpenOrderSettings = field(default_factory=OpenOrderSettings)


DEFAULT_TRIMMING = TrimmingSettings()


@dataclass(frozen=True)
class Trimming:
    """The visits, with two columns that hold for the whole order, and notes for the user.

    - `traced`: its steps are counted from its release. If not, it was under way when the log began:
      its `step` is 0, and it says nothing about routes.
    - `finished`: it left the plant. If not, it is censored: its last operation is no exit, and its
      cycle time is unknown.
    """

    visits: pd.DataFrame
    notes: list[str]


def trim_incomplete(
    visits: pd.DataFrame,
    by_frequency_alone: bool = False,
    settings: TrimmingSettings = DEFAULT_TRIMMING,
) -> Trimming:
    """Return the visits, with the orders marked that the start or the end of the log cuts off.

    The visits are those of `to_visits`, with a `station`. With `by_frequency_alone`, an order is
    under way if its first event is rare, as in the paper.
    """
    traced = _for_each_visit(visits, is_traced(visits, by_frequency_alone, settings.under_way))
    visits = visits.assign(traced=traced, step=visits["step"] * traced)
    return _with_finished(visits, settings, located=0)


def retrim(
    trimming: Trimming, aligned: pd.DataFrame, settings: TrimmingSettings = DEFAULT_TRIMMING
) -> Trimming:
    """Return the trimming of `aligned`: the same visits, after alignment with their routes.

    Alignment can find the steps of orders that were under way. Those tell more about where orders
    leave, so `finished` is then estimated again.
    """
    newly_traced = aligned["first"] & aligned["traced"] & ~trimming.visits["traced"]
    located = int(np.count_nonzero(newly_traced))
    if not located:
        return Trimming(aligned, trimming.notes)
    return _with_finished(aligned, settings, located)


def _with_finished(visits: pd.DataFrame, settings: TrimmingSettings, located: int) -> Trimming:
    """Add `finished` and the notes. `located` orders were under way, and are traced even so."""
    finished = has_left(visits, settings.open_orders)
    untraced = int(np.count_nonzero(visits["first"] & ~visits["traced"]))
    notes = _notes(
        orders=len(finished),
        under_way=untraced + located,
        located=located,
        still_open=int(np.count_nonzero(~finished)),
    )
    return Trimming(visits.assign(finished=_for_each_visit(visits, finished)), notes)


def _for_each_visit(visits: pd.DataFrame, by_order: Flags) -> Flags:
    """Return each order's flag once for each of its visits."""
    return by_order[visits["first"].cumsum().to_numpy() - 1]


def _notes(orders: int, under_way: int, located: int, still_open: int) -> list[str]:
    notes = []
    if under_way:
        if located:
            use = f"They are no releases, and {located} of them could be placed on their routes."
        else:
            use = "They count for times and capacities, but not for routes or releases."
        notes.append(
            f"{under_way} of {orders} orders begin unusually and were probably under way when "
            f"the log began. {use}"
        )
    if still_open:
        notes.append(
            f"{still_open} of {orders} orders seem to be still open at the end of the log. "
            "Their last operation is not taken as an exit."
        )
    return notes
