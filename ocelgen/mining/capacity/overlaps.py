"""Resources that begin the next operation while the last is still on its way out."""

from dataclasses import dataclass, field

import numpy as np

from ocelgen.arrays import Floats, codes, quantile_of
from ocelgen.mining.evidence import Finding
from ocelgen.mining.prepare.multigraph import Multigraph
from ocelgen.mining.prepare.stations import Stations, self_contained
from ocelgen.mining.stage import Columns, Inputs, Result, stage
from ocelgen.model.edits.stations import SetOverlap
from ocelgen.stats.fitting import fit_best

_FEWEST = 10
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
    """At those `stations` where a waiting order starts a steady time before the last one ends.

    On parallel slots it would start at once, or just after some end.
    """
    visits, runs, resolution = given.visits, given.runs, graph.resolution
    stations = self_contained(plant) if given.options.wants("overlap") else []
    vacated = runs["end"].copy()
    result = Overlaps(run_columns={"vacated": vacated})
    start, end = runs["start"].to_numpy(), runs["end"].to_numpy()
    followed = np.diff(codes(runs["resource"]), append=-1) == 0
    following = np.where(followed, np.roll(start, -1), np.nan)
    ready = np.roll(visits["ready"].groupby(visits["run"]).max()[runs["run"]].to_numpy(), -1)
    last_end = runs["end"].groupby(codes(runs["resource"])).shift(1).to_numpy()
    for station, own in runs.groupby("station", observed=True).indices.items():
        overlaps, waits = end[own] - following[own], following[own] - ready[own]
        seen = (overlaps > resolution) & (waits > resolution)
        if station not in stations or seen.sum() < max(_FEWEST, 0.01 * len(own)):
            continue
        work = quantile_of(end[own] - start[own], 0.5)
        at_an_end = np.abs(following[own] - last_end[own])[seen] <= resolution
        if at_an_end.mean() > 0.25 or not _steady(overlaps[seen], waits[seen], work, resolution):
            continue
        # An order that came later than this shows less than the whole overlap.
        longest = np.quantile(overlaps[seen], 0.99)
        whole = overlaps[(end[own] - ready[own] >= longest) & (overlaps >= 0)]
        if len(whole := whole[whole <= 1.5 * longest]) < _FEWEST / 2:
            continue
        fit = fit_best(whole)
        result.stations.append(station)
        vacated.iloc[own] = np.where(
            (overlaps >= 0) & (overlaps <= 1.5 * longest),
            following[own],
            np.maximum(end[own] - np.quantile(whole, 0.01), start[own]),
        )
        grounds = f"{seen.sum()} waiting orders start a steady time before the last one ends"
        fits = ((f"{station}, overlap", fit),)
        result.findings.append(
            Finding(
                "overlap",
                station,
                str(fit.distribution),
                grounds,
                fits,
                (SetOverlap(station, fit.distribution),),
            )
        )
    return result


def _steady(overlaps: Floats, waits: Floats, work: float, resolution: float) -> bool:
    """Whether they are alike, and more so than the waits, which would then be travel."""
    low, usual, high = quantile_of(overlaps, _QUARTILES)
    if not max(2 * resolution, 0.005 * work) < usual < 0.6 * work or low < 0.6 * usual:
        return False
    return bool(high - low <= min(0.25 * work, 0.5 * np.ptp(quantile_of(waits, _QUARTILES))))
