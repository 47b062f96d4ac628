"""Tells the orders that were released during a log from those already under way when it began.

An order that first shows itself well after the start of the log was surely released in it. Such
orders are the references. An earlier order was under way if it opens with a sequence of stations
that no reference does. Where there are too few references, the paper's rule decides: an order was
under way if its first event is rare for its type.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ocelgen.arrays import Flags, Ints, codes, combined
from ocelgen.history.visits import gaps_after


@dataclass(frozen=True)
class UnderWaySettings:
    """The thresholds by which an order is taken to have been in the plant before the log."""

    #: The paper's rule: a first event is rare if it is at most this share as frequent as the
    #: commonest first event of the order's type.
    rare_first_event_share: float = 0.5
    #: An order that is in the plant shows itself within this quantile of the time from one visit's
    #: first event to the next visit's. One that first shows itself later is a reference.
    longest_silence_quantile: float = 0.995
    #: Fewer references than this do not show how released orders open.
    fewest_references: int = 8
    #: So many first visits are compared, because in a re-entrant plant one proves little.
    opening_visits: int = 6
    #: An opening that no reference has is telling only if at most this share of the references
    #: have an opening of their own. Otherwise the next release could well have a new one too.
    most_unique_openings_share: float = 0.15


def is_traced(visits: pd.DataFrame, by_frequency_alone: bool, settings: UnderWaySettings) -> Flags:
    """Return for each order whether its steps can be counted from its release."""
    first_visits = visits[visits["first"]]
    # A log that was cut knows how many operations came before the cut.
    history_known = ~first_visits["released"].to_numpy()
    # An order that only waits may not say where, so it is judged by visits that a resource served.
    begun = first_visits["resource"].notna().to_numpy()
    starts_usually = _has_usual_first_event(first_visits, begun, settings) | ~begun
    if by_frequency_alone:
        return history_known | starts_usually

    is_reference = _appears_late(visits, first_visits, settings) & ~history_known
    if (is_reference & begun).sum() < settings.fewest_references:
        return history_known | is_reference | starts_usually
    opens_oddly = _opens_unlike_references(visits, first_visits, is_reference, settings)
    opens_oddly &= _could_have_been_silent(visits, first_visits, is_reference)
    return history_known | is_reference | ~opens_oddly


def _could_have_been_silent(
    visits: pd.DataFrame, first_visits: pd.DataFrame, is_reference: Flags
) -> Flags:
    """Return for each order whether so long a silence is likelier than a release at a new station.

    Where orders begin at many stations, one that shows itself after weeks is rather a release.
    """
    openings = np.bincount(codes(first_visits["station"])[is_reference] + 1)
    share_new = np.count_nonzero(openings == 1) / is_reference.sum()
    silences = np.sort(_silences(visits))
    silent_for = first_visits["began"].to_numpy() - visits["end"].min()
    share_longer = 1 - np.searchsorted(silences, silent_for) / len(silences)
    return share_longer >= share_new


def _silences(visits: pd.DataFrame) -> pd.Series:
    """Return the seconds from each visit's first event to that of its order's next visit."""
    return visits["ended"] - visits["began"] + gaps_after(visits).fillna(0)


def _first_events(first_visits: pd.DataFrame) -> Ints:
    """Return for each order whether it is first seen to arrive (0), start (1) or end (2)."""
    return first_visits[["arrive", "start", "end"]].notna().to_numpy().argmax(axis=1)


def _has_usual_first_event(
    first_visits: pd.DataFrame, begun: Flags, settings: UnderWaySettings
) -> Flags:
    """Return for each order whether its first event is frequent among begun orders of its type."""
    order_type = codes(first_visits["order_type"])
    event = combined(order_type, codes(first_visits["station"]), _first_events(first_visits))
    frequency = pd.Series(np.bincount(event, begun)[event])
    commonest = frequency.groupby(order_type).transform("max")
    return (frequency > settings.rare_first_event_share * commonest).to_numpy()


def _appears_late(
    visits: pd.DataFrame, first_visits: pd.DataFrame, settings: UnderWaySettings
) -> Flags:
    """Return for each order whether it shows itself too late to have been in the plant before."""
    # The log starts at its first end: an export by end time also holds earlier arrivals and starts.
    log_start = visits["end"].min()
    longest_silence = np.quantile(_silences(visits), settings.longest_silence_quantile)
    return first_visits["began"].to_numpy() > log_start + longest_silence


def _opens_unlike_references(
    visits: pd.DataFrame,
    first_visits: pd.DataFrame,
    is_reference: Flags,
    settings: UnderWaySettings,
) -> Flags:
    """Return for each order whether its first stations are those of no reference.

    It is compared with all references, and then with those of its type: on its first visit, on its
    first two, and so on.
    """
    station = codes(visits["station"])
    served = visits["resource"].notna().to_numpy()
    first_rows = first_visits.index.to_numpy()
    visit_counts = np.diff(np.r_[first_rows, len(visits)])
    first_event = _first_events(first_visits)
    order_type = codes(first_visits["order_type"])

    unlike = np.zeros(len(first_visits), bool)
    for group in (np.zeros_like(order_type), order_type):
        opening = combined(group, first_event)
        for depth in range(settings.opening_visits):
            rows = first_rows + depth
            got_there = (visit_counts > depth) & served.take(rows, mode="clip")
            opening = combined(opening, np.where(got_there, station.take(rows, mode="clip"), -1))
            unlike |= got_there & _is_unheard_of(opening, group, is_reference & got_there, settings)
    return unlike


def _is_unheard_of(
    opening: Ints, group: Ints, is_reference: Flags, settings: UnderWaySettings
) -> Flags:
    """Return for each order whether no reference opens like it, where that is telling."""
    alike = np.bincount(opening, is_reference)[opening]
    references = np.bincount(group, is_reference)[group]
    # The order itself would be one more with an opening of its own.
    unique_openings = np.bincount(group, is_reference & (alike == 1))[group] + 1
    enough_references = references >= settings.fewest_references
    openings_repeat = unique_openings <= settings.most_unique_openings_share * references
    return enough_references & openings_repeat & (alike == 0)
