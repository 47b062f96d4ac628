"""Step 5: the parallel slots of each resource, and the batch sizes of each station.

Orders that start and end together are a batch. Other operations that run at once show parallel
slots. A capacity seen in a log is a lower bound, so the highest level counts, unless it is so rare
that a late booking explains it better.

A *run* is one operation of a resource, a batch counting as one.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ocelgen.arrays import Ints
from ocelgen.errors import listing
from ocelgen.mining.capacity.overlaps import Overlaps
from ocelgen.mining.prepare.stations import Stations
from ocelgen.mining.settings.capacity import SlotSettings
from ocelgen.mining.stage import Columns, Inputs, Result, stage
from ocelgen.stats.intervals import covering


@dataclass(frozen=True)
class Capacities(Result):
    """How many orders can be worked on at once, over the whole log."""

    #: How many operations each resource can run at once.
    slots: dict[str, int]
    #: The least and most orders in a batch, by station. Without batches both are 1.
    batch: dict[str, tuple[int, int]]


@stage(
    paper_step=5,
    takes=Columns(
        visits="station step first last began start end",
        runs="station resource orders start vacated",
    ),
)
def extract_capacities(given: Inputs, stations: Stations, overlaps: Overlaps) -> Capacities:
    """Return each resource's slots and each station's batch sizes.

    The resources of stations with `overlaps` are known to have one slot.
    """
    runs = given.runs
    settings = given.options.settings.capacity.slots
    single_slot = {name for station in overlaps.stations for name in stations.resources[station]}
    ended_runs = runs[["resource", "orders", "start", "vacated"]].dropna(subset="vacated")
    resources = {
        name: _resource_capacity(resource_runs, name in single_slot, settings)
        for name, resource_runs in ended_runs.groupby("resource", observed=True)
    }
    slots = {name: capacity.slots for name, capacity in resources.items()}
    batching = [name for name, capacity in resources.items() if capacity.runs_batches]
    batch = _batch_sizes(runs, given.visits, batching, settings)
    return Capacities(slots, batch, notes=_notes(resources))


@dataclass(frozen=True)
class _ResourceCapacity:
    slots: int
    runs_batches: bool
    #: How many operations started with more running than it has slots.
    excess_starts: int


def _resource_capacity(
    runs: pd.DataFrame, has_single_slot: bool, settings: SlotSettings
) -> _ResourceCapacity:
    """Return what the runs of one resource show of its capacity."""
    sizes = runs["orders"].to_numpy()
    operations_at_once = _running_at_starts(runs, np.ones_like(sizes), settings)
    most_operations = 1 if has_single_slot else _highest_level(operations_at_once, settings)
    largest_batch = _highest_level(sizes, settings)
    most_orders = most_operations
    if sizes.max() > 1:
        most_orders = _highest_level(_running_at_starts(runs, sizes, settings), settings)

    # On parallel slots, too, orders can happen to start and end together.
    batches_add_no_capacity = most_orders <= max(most_operations, largest_batch)
    batches_are_rare = (sizes > 1).mean() < settings.least_batch_share
    together_by_chance = most_operations > 1 and (batches_add_no_capacity or batches_are_rare)
    slots = most_orders if together_by_chance else most_operations
    return _ResourceCapacity(
        slots=slots,
        runs_batches=largest_batch > 1 and not together_by_chance,
        excess_starts=int(np.count_nonzero(operations_at_once > slots)),
    )


def _running_at_starts(runs: pd.DataFrame, weights: Ints, settings: SlotSettings) -> Ints:
    """Return the total weight of the runs under way at each start, that run included."""
    start = np.repeat(runs["start"].to_numpy(), weights)
    end = np.repeat(runs["vacated"].to_numpy(), weights)
    handed_over = end - settings.handover_share * (end - start)
    return np.maximum(covering(start, handed_over, runs["start"].to_numpy()), 1)


def _highest_level(levels: Ints, settings: SlotSettings) -> int:
    """Return the highest level that is not rare."""
    ignored = 0
    if len(levels) >= settings.fewest_operations_to_doubt:
        ignored = max(1, int(settings.rare_share * len(levels)))
    return int(np.sort(levels)[-1 - ignored])


def _batch_sizes(
    runs: pd.DataFrame, visits: pd.DataFrame, batching: list[str], settings: SlotSettings
) -> dict[str, tuple[int, int]]:
    """Return each station's least and most orders in a batch, from its `batching` resources."""
    batch = dict.fromkeys(runs["station"].cat.categories, (1, 1))
    if not batching:
        return batch
    last_release = visits["began"][visits["first"]].max()
    lost_share = _share_of_lost_rows(visits)
    for station, station_runs in runs.groupby("station", observed=True):
        sizes = station_runs["orders"][station_runs["resource"].isin(batching)].to_numpy()
        # A worker may once have booked a few orders together, at a station that has no batches.
        if np.count_nonzero(sizes > 1) <= settings.rare_share * len(station_runs):
            continue
        most = _largest_batch(sizes, settings)
        regular = _regular_sizes(station_runs, last_release, settings)
        least = _smallest_batch(regular, lost_share, settings)
        batch[station] = (min(least, most), most)
    return batch


def _share_of_lost_rows(visits: pd.DataFrame) -> float:
    """Return the share of visits within routes that the log lacks, wholly or in part."""
    inner = visits[~visits["first"] & ~visits["last"]]
    follows_a_gap = visits["step"].diff()[inner.index] > 1
    # Steps that go missing all over the plant are lost rows; sampled steps are at a few stations.
    wholly_lost = follows_a_gap.groupby(inner["station"], observed=True).mean().median()
    partly_lost = inner[["start", "end"]].isna().any(axis=1).mean()
    return wholly_lost + partly_lost


def _regular_sizes(batches: pd.DataFrame, last_release: float, settings: SlotSettings) -> Ints:
    """Return the batches' sizes, without the short ones by which a plant empties itself."""
    regular = batches["orders"][batches["start"] <= last_release]
    if len(regular) >= settings.least_share_before_run_out * len(batches):
        return regular.to_numpy()
    return batches["orders"].to_numpy()


def _largest_batch(sizes: Ints, settings: SlotSettings) -> int:
    """Return the largest size that is not both rare and apart from the others."""
    # Full loads are rare at a lightly used station, so only a size far above is doubted.
    largest = _highest_level(sizes, settings)
    while (sizes == largest + 1).any():
        largest += 1
    return largest


def _smallest_batch(sizes: Ints, lost_share: float, settings: SlotSettings) -> int:
    """Return the smallest size that is not explained by rows lost from batches one larger."""
    explained_share = settings.rare_share
    if lost_share > 0:
        explained_share += settings.short_batches_per_lost_row * lost_share
        explained_share = min(settings.most_short_batch_share, explained_share)
    counts = np.bincount(sizes, minlength=sizes.max() + 2)
    return next(
        size for size in range(1, len(counts)) if counts[size] > explained_share * counts[size + 1]
    )


def _notes(resources: dict[str, _ResourceCapacity]) -> list[str]:
    doubted = [
        f"{name} ({capacity.excess_starts})"
        for name, capacity in resources.items()
        if capacity.excess_starts
    ]
    if not doubted:
        return []
    return [f"Rare overlaps are taken for logging errors on: {listing(doubted)}."]
