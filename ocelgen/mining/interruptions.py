"""Operations that take far longer than their like, because their resource stopped meanwhile."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ocelgen.durations import format_duration
from ocelgen.mining.evidence import Finding
from ocelgen.mining.families import fit_best
from ocelgen.mining.shutdowns import Shutdown, find_shutdowns
from ocelgen.mining.visits import Floats, codes, combined, rounded
from ocelgen.model.stations import Interruptions

_FEWEST, _FEWEST_ALIKE = 5, 100


class Interrupted(NamedTuple):
    """The durations without their interruptions."""

    durations: Floats
    interruptions: Interruptions | None = None
    shutdowns: Sequence[Shutdown] = ()
    findings: Sequence[Finding] = ()


def far_longer(durations: Floats, alike: NDArray[np.int64]) -> tuple[NDArray[np.bool_], Floats]:
    """Which are far beyond the spread of those `alike`, and the median of those."""
    by_kind = pd.Series(durations).groupby(alike)
    usual, high = (by_kind.quantile(level).to_numpy()[alike] for level in (0.5, 0.9))
    # A lognormal time gets this far, five standard deviations, once in millions.
    fence = np.maximum(high * (high / np.maximum(usual, 1e-9)) ** 3, 1.25 * high)
    return (durations > fence) & (np.bincount(alike)[alike] >= _FEWEST_ALIKE), usual


def find_interruptions(station: str, runs: pd.DataFrame, durations: Floats) -> Interrupted:
    """Fitted with the rest, a few long stops would be spread thinly, and build no queue.

    `runs` are in order of resource and start.
    """
    alike = combined(codes(runs["order_type"]), codes(runs["operation"]), runs["step"].to_numpy())
    long, usual = far_longer(durations, alike)
    # Long times in a row are a slow resource, or a slow period.
    if long.sum() < _FEWEST or (long[1:] & long[:-1]).sum() > 0.25 * long.sum():
        return Interrupted(durations)
    lost = (durations - usual)[long]
    # What is left is like its kind, and not all the same.
    rest = pd.Series(np.where(long, np.nan, durations)).groupby(alike).ffill().to_numpy()
    rest = np.where(np.isnan(rest), usual, rest)
    if lost @ lost < (rest - usual) @ (rest - usual):
        return Interrupted(durations)
    shutdowns, together = find_shutdowns(runs, long, durations - usual)
    if not len(lost := (durations - usual)[long & ~together]):
        return Interrupted(rest, None, shutdowns)
    fit = fit_best(lost)
    every = rounded(rest.sum() / len(lost))
    found = f"every {format_duration(every)} of work; {fit.distribution}"
    grounds = f"{len(lost)} of {len(runs)} operations take far longer than their like"
    fits = ((f"{station}, interruption", fit),)
    findings = [Finding("interruptions", station, found, grounds, fits)]
    interruptions = Interruptions(every_s=every, duration=fit.distribution)
    return Interrupted(rest, interruptions, shutdowns, findings)
