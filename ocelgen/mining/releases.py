"""The rate, variability and type mix of releases."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ocelgen.mining.families import Fit, fit_best
from ocelgen.mining.visits import Floats, rounded
from ocelgen.model.distributions import Moments
from ocelgen.model.orders import OrderType, Releases

_SPAN = 10


@dataclass(frozen=True)
class Arrivals:
    """The model's releases and order types, and the fit of the gaps between releases."""

    releases: Releases
    order_types: dict[str, OrderType]
    fit: Fit | None
    notes: list[str]


def mine_releases(visits: pd.DataFrame) -> Arrivals:
    """Releases are the first events of the orders that the log holds from their beginning."""
    heads = visits[visits["first"]]
    released = heads[heads["traced"] & heads["released"]]
    mix = (released if len(released) else heads)["order_type"].value_counts(
        normalize=True, sort=False
    )
    order_types = {name: OrderType(share=rounded(share)) for name, share in mix.items()}
    gaps = np.diff(np.sort(released["began"]))
    if not gaps.sum() > 0:
        note = (
            "All orders begin at once, so there is no release rate: simulate with an orders file."
        )
        return Arrivals(Releases(), order_types, None, [note])
    fit, notes = fit_best(gaps), []
    gap = fit.distribution
    if released["arrive"].isna().all():
        notes.append(
            "The log has no Arrive at release, so an order's first start stands in for it, and "
            "cycle times in this log leave out the wait at the first station."
        )
        if 0 < (sd := _long_run_sd(gaps)) < 0.8 * gaps.std():
            gap = Moments(family="gamma", mean_s=rounded(gaps.mean()), sd_s=rounded(sd))
            fit = Fit(gap, fit.values, np.nan)
    return Arrivals(Releases(gap=gap), order_types, fit, notes)


def _long_run_sd(gaps: Floats) -> float:
    """The spread of independent gaps that would give the same spread over several in a row.

    A batch at the first station bunches the first starts, but hardly changes this.
    """
    if len(gaps) < 5 * _SPAN:
        return 0.0
    return float(np.convolve(gaps, np.ones(_SPAN), "valid").std() / np.sqrt(_SPAN))
