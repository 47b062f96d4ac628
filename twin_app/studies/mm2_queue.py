"""Study: does the spectral indicator tell right inputs from wrong, on an M/M/2 queue?

The indicator compares two series of cycle times, and is 1 if they are equal. Each model is run
quasi trace-driven: with the ranks of the plant's gaps and times, and its own distributions. This
repeats Lugaresi et al. 2019, section V-B.
"""

import itertools
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from plotly.graph_objects import Figure, Heatmap, Scatter
from scipy import stats

from petri_sim import Exponential, Normal
from twin_app.report import charts
from twin_app.studies.support.curves import curves
from twin_app.studies.support.findings import Findings
from twin_app.studies.support.queue_net import Floats, QueueNet
from twin_testbeds.queues import departures
from twin_validators import ks_p, ranks, spectral

_ARRIVAL_RATE, _SERVICE_RATE, _SERVERS = 0.4, 0.5, 2
_LENGTHS, _REPLICATIONS, _MAP_LENGTH = (100, 200, 500, 1000, 5000, 10000), 100, 150
_ARRIVAL_RATES = np.linspace(0.2, 0.6, 9).round(2)
_SERVICE_RATES = np.linspace(0.3, 0.7, 9).round(2)
_SETTINGS = ("exponential, fitted", "exponential, true", "normal")


class _Real(NamedTuple):
    """One run of the plant: each order's gap since the last release, processing and cycle time."""

    gaps: Floats
    times: Floats
    cycle_times: Floats


def run(seed: int) -> Findings:
    """Return the mean indicator by number of orders, and the model's rates at which it peaks."""
    rng = np.random.default_rng(seed)
    by_length, on_map = pd.DataFrame(_by_length(rng)), pd.DataFrame(_on_map(rng))
    means = by_length.pivot_table("spectral", "orders", "setting")[list(_SETTINGS)]
    wrong = by_length[by_length["setting"] == "normal"]
    rejected = (wrong["ks_p"] < 0.05).groupby(wrong["orders"]).mean()
    heights = on_map.groupby(["arrival_rate", "service_rate"])["spectral"].mean()
    peak = dict(zip(heights.index.names, map(float, heights.idxmax()), strict=True))
    table = [["Orders", *_SETTINGS, "KS rejects the normal"]] + [
        [str(length), *(f"{value:.3f}" for value in row), f"{rejected[length]:.0%}"]
        for length, row in means.iterrows()
    ]
    text = (
        f"The mean spectral indicator of cycle times, over {_REPLICATIONS} quasi trace-driven runs "
        f"with each kind of input. With {_MAP_LENGTH} orders it peaks at λ = "
        f"{peak['arrival_rate']} and μ = {peak['service_rate']}; the plant has λ = {_ARRIVAL_RATE} "
        f"and μ = {_SERVICE_RATE}."
    )
    return Findings(
        "The spectral indicator on an M/M/2 queue (Lugaresi et al. 2019, section V-B)",
        table,
        text,
        {"spectral": means.to_dict(), "ks_rejects_normal": rejected.to_dict(), "peak": peak},
        pd.concat([by_length, on_map]),
        [curves(means, "By length (figure 5)", "orders", "spectral indicator"), _map(heights)],
    )


def _real(rng: np.random.Generator, length: int) -> _Real:
    gaps, times = (rng.exponential(1 / rate, length) for rate in (_ARRIVAL_RATE, _SERVICE_RATE))
    releases = gaps.cumsum()
    return _Real(gaps, times, departures(releases, times[:, None], _SERVERS) - releases)


def _simulated(real: _Real, gaps: Floats, net: QueueNet) -> Floats:
    """Return the model's cycle times, for these gaps and the ranks of the plant's times."""
    releases = gaps.clip(0).cumsum()
    return net.departures(releases, ranks(real.times)[:, None]) - releases


def _by_length(rng: np.random.Generator) -> Iterator[dict[str, Any]]:
    """Yield the scores for each replication, number of orders and kind of input."""
    for number in range(_REPLICATIONS):
        # No order waits for a later one, so the start of a long run is a short run.
        whole = _real(rng, max(_LENGTHS))
        for length in _LENGTHS:
            real = _Real(*(series[:length] for series in whole))
            u, gap, time = ranks(real.gaps), real.gaps.mean(), real.times.mean()
            inputs = (
                (stats.expon.ppf(u, 0, gap), Exponential(time)),
                (stats.expon.ppf(u, 0, 1 / _ARRIVAL_RATE), Exponential(1 / _SERVICE_RATE)),
                (stats.norm.ppf(u, gap, real.gaps.std()), Normal(time, real.times.std())),
            )
            for setting, (gaps, times) in zip(_SETTINGS, inputs, strict=True):
                pair = real.cycle_times, _simulated(real, gaps, QueueNet(times, servers=_SERVERS))
                scores = {"spectral": spectral(*pair), "ks_p": ks_p(*pair)}
                yield {"run": number, "orders": length, "setting": setting, **scores}


def _on_map(rng: np.random.Generator) -> Iterator[dict[str, Any]]:
    """Yield the indicator for each replication, over a grid of the model's two rates."""
    nets = {rate: QueueNet(Exponential(1 / rate), servers=_SERVERS) for rate in _SERVICE_RATES}
    for number in range(_REPLICATIONS):
        real = _real(rng, _MAP_LENGTH)
        gaps = stats.expon.ppf(ranks(real.gaps))
        for arrival, service in itertools.product(_ARRIVAL_RATES, _SERVICE_RATES):
            score = spectral(real.cycle_times, _simulated(real, gaps / arrival, nets[service]))
            rates = {"arrival_rate": arrival, "service_rate": service}
            yield {"run": number, "orders": _MAP_LENGTH, "spectral": score, **rates}


def _map(heights: pd.Series) -> Figure:
    grid = heights.unstack("arrival_rate")
    return charts.figure(
        "By the model's rates (figure 6)\nThe cross marks the true ones",
        "arrival rate λ",
        "service rate μ",
        Heatmap(x=grid.columns, y=grid.index, z=grid, colorscale="Oranges", name=""),
        Scatter(
            x=[_ARRIVAL_RATE], y=[_SERVICE_RATE], marker={"symbol": "x", "color": "white"}, name=""
        ),
    )
