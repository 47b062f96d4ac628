"""Step 1: which orders the log holds from their beginning, and which up to their end."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ocelgen.arrays import Floats, codes, combined

Flags = NDArray[np.bool_]

_FEWEST_REFERENCES = 8
_OPENING_STEPS = 6


@dataclass(frozen=True)
class Trimming:
    """The visits, with two columns that hold for the whole order.

    `traced`: its steps are counted from its release. If not, it was under way when the log began,
    and says nothing about routes. `finished`: it left the plant. If not, it is censored: its last
    operation is no exit, and its cycle time is unknown.
    """

    visits: pd.DataFrame
    notes: list[str]


def trim_incomplete(visits: pd.DataFrame, by_frequency_alone: bool = False) -> Trimming:
    """Mark orders that were cut off by the start or the end of the log."""
    of_row = visits["first"].cumsum().to_numpy() - 1
    traced = _begins_usually(visits, by_frequency_alone)
    visits = visits.assign(traced=traced[of_row], step=visits["step"] * traced[of_row])
    return _with_ends(visits, 0)


def retrimmed(trimming: Trimming, aligned: pd.DataFrame) -> Trimming:
    """With the steps of `aligned`. Orders that are only now traced tell more about who has left."""
    found = np.count_nonzero(aligned["first"] & aligned["traced"] & ~trimming.visits["traced"])
    return _with_ends(aligned, int(found)) if found else Trimming(aligned, trimming.notes)


def _with_ends(visits: pd.DataFrame, found: int) -> Trimming:
    of_row = visits["first"].cumsum().to_numpy() - 1
    traced, finished = visits["traced"][visits["first"]], _has_left(visits)
    notes = []
    if dropped := np.count_nonzero(~traced) + found:
        use = "They count for times and capacities, but not for routes or releases."
        if found:
            use = f"They are no releases, and {found} of them could be placed on their routes."
        notes.append(
            f"{dropped} of {len(traced)} orders begin unusually and were probably under way when "
            f"the log began. {use}"
        )
    if unfinished := np.count_nonzero(~finished):
        notes.append(
            f"{unfinished} of {len(traced)} orders seem to be still open at the end of the log. "
            "Their last operation is not taken as an exit."
        )
    return Trimming(visits.assign(finished=finished[of_row]), notes)


def _begins_usually(visits: pd.DataFrame, by_frequency_alone: bool) -> Flags:
    heads = visits[visits["first"]]
    kind, station = codes(heads["order_type"]), codes(heads["station"])
    event = heads[["arrive", "start", "end"]].notna().to_numpy().argmax(axis=1)
    opening = combined(kind, station, event)
    served = visits["resource"].notna().to_numpy()  # A waiting order may not say where it waits.
    begun = served[heads.index]
    frequency = pd.Series(np.bincount(opening, begun)[opening])
    usual = (2 * frequency > frequency.groupby(kind).transform("max")).to_numpy() | ~begun
    known = ~heads["released"].to_numpy()  # The log was cut, and knows what came before.
    if by_frequency_alone:
        return usual | known

    # An order that was already in the plant shows itself within one silence of the log's start.
    # That is its first end: an export by end time also holds earlier arrivals and starts.
    silences = visits["ended"] - visits["began"] + _gaps(visits).fillna(0)
    sure = (heads["began"].to_numpy() > visits["end"].min() + np.quantile(silences, 0.995)) & ~known
    if (sure & begun).sum() < _FEWEST_REFERENCES:
        return usual | known | sure
    # In a re-entrant plant a frequent first event proves little, so whole openings are compared.
    fits = np.ones(len(heads), bool)
    rows, stations = heads.index.to_numpy(), codes(visits["station"])
    lengths = np.diff(np.r_[rows, len(visits)])
    for group in (np.zeros_like(kind), kind):
        opening = combined(group, event)
        for depth in range(_OPENING_STEPS):
            there = (lengths > depth) & served.take(rows + depth, mode="clip")
            opening = combined(
                opening, np.where(there, stations.take(rows + depth, mode="clip"), -1)
            )
            seen = np.bincount(opening, sure & there)[opening]
            references = np.bincount(group, sure & there)[group]
            novelty = np.bincount(group, sure & there & (seen == 1))[group] + 1
            telling = (references >= _FEWEST_REFERENCES) & (novelty <= 0.15 * references)
            fits &= ~(telling & there & (seen == 0))
    return fits | known | sure


def _gaps(visits: pd.DataFrame) -> pd.Series:
    """The time from the end of each operation to its order's next event."""
    return (visits["began"].shift(-1) - visits["end"]).mask(visits["last"]).clip(lower=0)


def _has_left(visits: pd.DataFrame) -> Flags:
    """Whether each order more likely left the plant than is still to be heard from.

    The chance of leaving after a step and the set of orders that left depend on each other, so
    they are estimated together (expectation-maximisation).
    """
    last, over = visits["last"].to_numpy(), visits["end"].notna().to_numpy()
    station = combined(codes(visits["station"]), codes(visits["operation"]))
    state = combined(station, codes(visits["order_type"]), visits["step"].to_numpy())
    silent = _chance_of_silence(visits, station, state)
    counted = over | ~last
    passed, through = np.bincount(station, counted), np.bincount(state, counted)
    station, state, over = station[last], state[last], over[last]
    left = np.where(over, 0.5, 0.0)
    for _ in range(30):
        at_station = (np.bincount(station, left)[station] + 0.01) / (passed[station] + 0.02)
        # An order's own verdict is left out of its prior.
        prior = (np.bincount(state, left)[state] - left + at_station) / (through[state] - over + 1)
        left = over * prior / (prior + (1 - prior) * silent)
    return left > 0.5


def _chance_of_silence(
    visits: pd.DataFrame, station: NDArray[np.int64], state: NDArray[np.int64]
) -> Floats:
    """For each order, the chance of no event up to the end of the log, were it to go on."""
    gaps, last = _gaps(visits), visits["last"].to_numpy()
    silence = visits["ended"].max() - visits["ended"].to_numpy()[last]
    everywhere = np.sort(gaps.dropna())
    chance = np.ones(len(silence))
    for code, own in gaps.groupby(station):
        known = np.sort(own.dropna()) if own.count() >= 20 else everywhere
        here = station[last] == code
        longer = len(known) - np.searchsorted(known, silence[here])
        chance[here] = (longer + 1e-3) / (len(known) + 1e-3) if len(known) else 1e-3
    # Behind a growing backlog, silences are longer than any that has ended. So silence says
    # nothing until an order that got as far, and later, has gone on.
    went_on = visits["end"].where(gaps.notna()).groupby(state)
    latest, size = went_on.transform("max")[last], went_on.transform("count")[last]
    in_line = (size >= 5) & (latest <= visits["end"][last])
    return np.where(in_line | _may_wait_aside(visits, gaps.notna(), station, state), 1.0, chance)


def _may_wait_aside(
    visits: pd.DataFrame, went_on: pd.Series, station: NDArray[np.int64], state: NDArray[np.int64]
) -> Flags:
    """For each order, whether one of its usual ways on is still busy with orders ahead of it."""
    moves = pd.DataFrame(
        {
            "state": state,
            "to": np.roll(station, -1),
            "left": visits["end"],
            "served": visits["ended"].shift(-1),
        }
    )[went_on]
    ways = moves.groupby(["state", "to"]).agg(
        size=("left", "size"), left=("left", "max"), served=("served", "max")
    )
    usual = ways["size"] >= np.maximum(5, 0.1 * ways["size"].groupby("state").transform("sum"))
    last = visits["last"].to_numpy()
    silent = pd.DataFrame({"state": state[last], "end": visits["end"].to_numpy()[last]})
    pairs = silent.reset_index().merge(ways[usual].reset_index(), on="state")
    return silent.index.isin(pairs["index"][pairs["end"].between(pairs["left"], pairs["served"])])
