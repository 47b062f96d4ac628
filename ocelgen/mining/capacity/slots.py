"""Step 5: batch sizes and parallel slots. A capacity seen in a log is a lower bound."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ocelgen.errors import listing
from ocelgen.mining.capacity.overlaps import Overlaps
from ocelgen.mining.prepare.stations import Stations
from ocelgen.mining.stage import Columns, Inputs, Result, stage
from ocelgen.stats.intervals import covering

# A level that fewer operations than this share reach is taken for a logging error.
_RARE = 0.005
# Operations that overlap by less than this share of their length follow one another.
_HANDOVER = 0.05


@dataclass(frozen=True)
class Capacities(Result):
    """`slots` by resource, and the least and most orders in a `batch` by station."""

    slots: dict[str, int]
    batch: dict[str, tuple[int, int]]


@stage(
    paper_step=5,
    takes=Columns(
        visits="station step first last began start end",
        runs="station resource orders start vacated",
    ),
)
def extract_capacities(given: Inputs, stations: Stations, overlaps: Overlaps) -> Capacities:
    """Orders that start and end together are a batch; other overlaps are parallel slots.

    Resources with `overlaps` are known to have one slot.
    """
    visits, runs = given.visits, given.runs
    single = {name for station in overlaps.stations for name in stations.resources[station]}
    slots, batching, doubted = {}, set(), []
    needed = ["resource", "orders", "start", "vacated"]
    for resource, rows in runs[needed].dropna(subset="vacated").groupby("resource", observed=True):
        sizes = rows["orders"].to_numpy()
        at_once = _at_once(rows, np.ones_like(sizes))
        parallel, largest = 1 if resource in single else _highest(at_once), _highest(sizes)
        orders = _highest(_at_once(rows, sizes)) if sizes.max() > 1 else parallel
        # On parallel slots, too, orders can happen to start and end together.
        chance = parallel > 1 and (orders <= max(parallel, largest) or (sizes > 1).mean() < 0.1)
        if largest > 1 and not chance:
            batching.add(resource)
        slots[resource] = orders if chance else parallel
        if excess := np.count_nonzero(at_once > slots[resource]):
            doubted.append(f"{resource} ({excess})")
    last_release = visits["began"][visits["first"]].max()
    inner = visits[~visits["first"] & ~visits["last"]]
    # Steps that go missing all over the plant are lost rows; sampled steps are at a few stations.
    skipped = visits["step"].diff()[inner.index] > 1
    widely = skipped.groupby(inner["station"], observed=True).mean().median()
    lost = widely + inner[["start", "end"]].isna().any(axis=1).mean()
    batch = dict.fromkeys(runs["station"].cat.categories, (1, 1))
    for station, rows in runs[runs["resource"].isin(batching)].groupby("station", observed=True):
        # Once releases stop, a plant runs short batches to empty itself.
        regular = rows["orders"][rows["start"] <= last_release]
        sizes = (regular if len(regular) >= len(rows) / 4 else rows["orders"]).to_numpy()
        # Full loads are rare at a lightly used station, so only a size far above is doubted.
        most = _highest(rows["orders"].to_numpy())
        while (rows["orders"] == most + 1).any():
            most += 1
        batch[station] = (min(_lowest(sizes, lost), most), most)
    notes = (
        [f"Rare overlaps are taken for logging errors on: {listing(doubted)}."] if doubted else []
    )
    return Capacities(slots, batch, notes=notes)


def _at_once(rows: pd.DataFrame, weights: NDArray[np.int64]) -> NDArray[np.int64]:
    """What was running on the resource at each start, that run included."""
    start, end = (np.repeat(rows[name].to_numpy(), weights) for name in ("start", "vacated"))
    return np.maximum(covering(start, end - _HANDOVER * (end - start), rows["start"].to_numpy()), 1)


def _highest(levels: NDArray[np.int64]) -> int:
    """The highest level that is not rare."""
    ignored = 0 if len(levels) < 50 else max(1, int(_RARE * len(levels)))
    return int(np.sort(levels)[-1 - ignored])


def _lowest(sizes: NDArray[np.int64], lost: float) -> int:
    """The smallest batch that is not explained by rows lost from batches one larger."""
    counts = np.bincount(sizes, minlength=sizes.max() + 2)
    share = min(0.15, _RARE + 12 * lost) if lost > 0 else _RARE
    return next(size for size in range(1, len(counts)) if counts[size] > share * counts[size + 1])
