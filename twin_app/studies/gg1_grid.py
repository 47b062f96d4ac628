"""Study: does the DTW index tell right processing times from wrong, on a G/G/1 queue?

The index compares two series of inter-departure times by dynamic time warping, and is 1 if they are
equal. Each model gets the plant's arrivals and the ranks of its times, but has its own mean and
standard deviation. This repeats Lugaresi et al. 2022, section 5.
"""

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from petri_sim import Normal
from twin_app.studies.support.curves import curves
from twin_app.studies.support.findings import Findings
from twin_app.studies.support.queue_net import QueueNet
from twin_testbeds.queues import departures
from twin_validators import dtw, ranks

_GAP, _REPLICATIONS = 5.5, 10
_LENGTHS = (50, 100, 500, 1000, 2000, 4000, 6000, 8000, 10000)
# The first of each is the plant's. The paper's text does not give the others.
_MEANS, _SDS = (4.0, 4.5, 5.0), (1.0, 1.5, 2.0)


def run(seed: int) -> Findings:
    """Return the mean index for each model and each number of orders."""
    data = pd.DataFrame(_scores(np.random.default_rng(seed)))
    means = data.pivot_table("dtw", "orders", ["sd", "mean"])
    shown = _LENGTHS[::2]
    table = [["Model's mean", "Model's sd", *(f"{length} orders" for length in shown)]] + [
        [f"{mean:g} s", f"{sd:g} s", *(f"{means.loc[length, (sd, mean)]:.4f}" for length in shown)]
        for mean, sd in itertools.product(_MEANS, _SDS)
    ]
    text = (
        f"The mean DTW index of inter-departure times over {_REPLICATIONS} quasi trace-driven runs "
        f"with the real arrivals. The plant's processing time has mean {_MEANS[0]:g} s and sd "
        f"{_SDS[0]:g} s."
    )
    figures = [
        curves(
            means[sd].rename(columns="mean {:g} s".format),
            f"Model's sd {sd:g} s (figure 4)",
            "orders",
            "DTW index",
        ).update_yaxes(range=[means.min(axis=None) - 0.003, 1.001])
        for sd in _SDS
    ]
    summary = {f"mean {mean:g}, sd {sd:g}": means[sd, mean].to_dict() for sd, mean in means}
    title = "The DTW index on a G/G/1 queue (Lugaresi et al. 2022, section 5)"
    return Findings(title, table, text, {"dtw": summary}, data, figures)


def _scores(rng: np.random.Generator) -> Iterator[dict[str, Any]]:
    """Yield the index for each replication, number of orders and model."""
    nets = {pair: QueueNet(Normal(*pair)) for pair in itertools.product(_MEANS, _SDS)}
    for number in range(_REPLICATIONS):
        releases = rng.exponential(_GAP, max(_LENGTHS)).cumsum()
        times = rng.normal(_MEANS[0], _SDS[0], len(releases)).clip(0)
        real = departures(releases, times[:, None])
        for length, ((mean, sd), net) in itertools.product(_LENGTHS, nets.items()):
            simulated = net.departures(releases[:length], ranks(times[:length])[:, None])
            score = dtw(np.diff(real[:length]), np.diff(simulated))
            yield {"run": number, "orders": length, "mean": mean, "sd": sd, "dtw": score}
