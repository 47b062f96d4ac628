"""Finds resources that begin the next operation while the last is still on its way out.

In a log this looks like a second slot. The two are told apart by when a waiting order starts. On
parallel slots it starts at once, or just after some operation ends. With an overlap it starts a
steady time before the last operation ends.

A *run* is one operation of a resource, a batch counting as one.
"""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from ocelgen.arrays import Floats, Ints, codes, quantile_of
from ocelgen.mining.evidence import Finding
from ocelgen.mining.prepare.multigraph import Multigraph
from ocelgen.mining.prepare.stations import Stations, self_contained
from ocelgen.mining.settings.capacity import OverlapSettings
from ocelgen.mining.stage import Columns, Inputs, Result, stage
from ocelgen.model.edits.stations import SetOverlap
from ocelgen.stats.fitting import fit_best

_QUARTILES = np.array([0.25, 0.5, 0.75])


@dataclass(frozen=True)
class Overlaps(Result):
    """The names of the `stations` whose operations overlap."""

    stations: list[str] = field(default_factory=list)


@stage(
    behaviours="overlap",
    begins="capacities",
    takes=Columns(visits="ready run", runs="station resource start end run"),
    gives=Columns(runs="vacated"),
)
def find_overlaps(given: Inputs, plant: Stations, graph: Multigraph) -> Overlaps:
    """Return the stations whose operations overlap, and when each run left its resource free."""
    runs = given.runs
    settings = given.options.settings.capacity.overlaps
    vacated = runs["end"].copy()
    if not given.options.wants("overlap"):
        return Overlaps(run_columns={"vacated": vacated})

    candidates = self_contained(plant)
    handovers = _handovers(runs, given.visits)
    findings = []
    for station, positions in runs.groupby("station", observed=True).indices.items():
        if station not in candidates:
            continue
        overlap = _find_overlap(handovers.at(positions), graph.resolution, settings)
        if overlap is not None:
            vacated.iloc[positions] = overlap.vacated
            findings.append(_finding(station, overlap))
    stations = [finding.where for finding in findings]
    return Overlaps(stations, findings=findings, run_columns={"vacated": vacated})


@dataclass(frozen=True)
class _Handovers:
    """For each run: its own times, and those of its neighbours on the same resource."""

    start: Floats
    end: Floats
    previous_end: Floats
    #: NaN for a resource's last run.
    next_start: Floats
    #: When the last order of the next run was ready.
    next_ready: Floats

    def at(self, positions: Ints) -> "_Handovers":
        """Return the same for some of the runs."""
        return _Handovers(
            self.start[positions],
            self.end[positions],
            self.previous_end[positions],
            self.next_start[positions],
            self.next_ready[positions],
        )


@dataclass(frozen=True)
class _Overlap:
    """The overlap at one station."""

    #: How many waiting orders started before the last operation had ended.
    early_starts: int
    #: The overlaps that were seen in full, in seconds.
    durations: Floats
    #: When each of the station's runs left its resource free.
    vacated: Floats


def _handovers(runs: pd.DataFrame, visits: pd.DataFrame) -> _Handovers:
    resource = codes(runs["resource"])
    start = runs["start"].to_numpy()
    has_next = np.diff(resource, append=-1) == 0
    all_ready = visits["ready"].groupby(visits["run"]).max()[runs["run"]].to_numpy()
    return _Handovers(
        start=start,
        end=runs["end"].to_numpy(),
        previous_end=runs["end"].groupby(resource).shift(1).to_numpy(),
        next_start=np.where(has_next, np.roll(start, -1), np.nan),
        next_ready=np.roll(all_ready, -1),
    )


def _find_overlap(
    runs: _Handovers, resolution: float, settings: OverlapSettings
) -> _Overlap | None:
    """Return the overlap of one station's runs, or None if they show none."""
    overlaps = runs.end - runs.next_start
    waits = runs.next_start - runs.next_ready
    early = (overlaps > resolution) & (waits > resolution)
    needed = max(settings.fewest_early_starts, settings.least_early_start_share * len(overlaps))
    if early.sum() < needed:
        return None

    at_an_end = np.abs(runs.next_start - runs.previous_end)[early] <= resolution
    if at_an_end.mean() > settings.most_share_at_an_end:
        return None
    work = quantile_of(runs.end - runs.start, 0.5)
    if not _are_steady(overlaps[early], waits[early], work, resolution, settings):
        return None

    longest = np.quantile(overlaps[early], settings.longest_quantile)
    plausible = (overlaps >= 0) & (overlaps <= settings.outlier_factor * longest)
    # An order that came later than this shows less than the whole overlap.
    came_in_time = runs.end - runs.next_ready >= longest
    whole = overlaps[plausible & came_in_time]
    if len(whole) < settings.fewest_whole_overlaps:
        return None

    shortest = np.quantile(whole, settings.shortest_quantile)
    vacated_unseen = np.maximum(runs.end - shortest, runs.start)
    vacated = np.where(plausible, runs.next_start, vacated_unseen)
    return _Overlap(int(early.sum()), whole, vacated)


def _are_steady(
    overlaps: Floats, waits: Floats, work: float, resolution: float, settings: OverlapSettings
) -> bool:
    """Return whether overlaps are alike, and more so than the waits, which would then be travel.

    `work` is the median length of an operation.
    """
    low, median, high = quantile_of(overlaps, _QUARTILES)
    too_short = max(2 * resolution, settings.least_share_of_work * work)
    too_long = settings.most_share_of_work * work
    if not too_short < median < too_long:
        return False
    if low < settings.least_quartile_to_median * median:
        return False
    spread_of_waits = np.ptp(quantile_of(waits, _QUARTILES))
    widest = min(
        settings.most_spread_to_work * work, settings.most_spread_to_waits * spread_of_waits
    )
    return bool(high - low <= widest)


def _finding(station: str, overlap: _Overlap) -> Finding:
    fit = fit_best(overlap.durations)
    return Finding(
        "overlap",
        station,
        str(fit.distribution),
        f"{overlap.early_starts} waiting orders start a steady time before the last one ends",
        fits=((f"{station}, overlap", fit),),
        edits=(SetOverlap(station, fit.distribution),),
    )
