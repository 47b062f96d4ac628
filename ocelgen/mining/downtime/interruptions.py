"""Operations that take far longer than their like, because their resource stopped meanwhile."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from ocelgen.arrays import Floats, codes, combined
from ocelgen.durations import format_duration
from ocelgen.mining.downtime.periodic_shutdowns import Series, find_series
from ocelgen.mining.downtime.shutdowns import Held
from ocelgen.mining.evidence import Finding
from ocelgen.model.part import rounded
from ocelgen.model.stations import Interruptions
from ocelgen.stats.fitting import fit_best
from ocelgen.stats.outliers import far_longer

_FEWEST = 5


@dataclass(frozen=True)
class Stops:
    """By station."""

    interruptions: dict[str, Interruptions] = field(default_factory=dict)
    shutdowns: dict[str, list[Series]] = field(default_factory=dict)
    findings: list[Finding] = field(default_factory=list)


def without_stops(runs: pd.DataFrame, durations: Floats) -> tuple[Floats, Held | None]:
    """Fitted with the rest, a few long stops would be spread thinly, and build no queue.

    `runs` are in order of resource and start.
    """
    alike = combined(codes(runs["order_type"]), codes(runs["operation"]), runs["step"].to_numpy())
    long, usual = far_longer(durations, alike)
    # Long times in a row are a slow resource, or a slow period.
    if long.sum() < _FEWEST or (long[1:] & long[:-1]).sum() > 0.25 * long.sum():
        return durations, None
    lost = (durations - usual)[long]
    # What is left is like its kind, and not all the same.
    rest = pd.Series(np.where(long, np.nan, durations)).groupby(alike).ffill().to_numpy()
    rest = np.where(np.isnan(rest), usual, rest)
    # Where all else takes no time, the long operations are the work and not stops in it.
    if not rest.any() or lost @ lost < (rest - usual) @ (rest - usual):
        return durations, None
    start, end = runs["start"].to_numpy(), runs["end"].to_numpy()
    return rest, Held(start, end, codes(runs["resource"]), durations - usual, long)


def fit_stops(stations: Mapping[str, Held], work: Mapping[str, float]) -> Stops:
    """What no shutdown explains is an interruption, once in so much of the station's `work`."""
    if not stations:
        return Stops()
    since = min(each.start.min() for each in stations.values())
    until = max(each.end.max() for each in stations.values())
    result = Stops(shutdowns=find_series(stations, since, until))
    for station, held in stations.items():
        result.findings.extend(each.finding(station) for each in result.shutdowns[station])
        if len(lost := held.lost[held.alone]):
            fit, every = fit_best(lost), rounded(work[station] / len(lost))
            result.interruptions[station] = Interruptions(every_s=every, duration=fit.distribution)
            found = f"every {format_duration(every)} of work; {fit.distribution}"
            grounds = f"{len(lost)} of {len(held.lost)} operations take far longer than their like"
            fits = ((f"{station}, interruption", fit),)
            result.findings.append(Finding("interruptions", station, found, grounds, fits))
    return result
