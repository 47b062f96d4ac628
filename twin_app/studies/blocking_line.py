"""Study: does the spectral indicator tell right inputs from wrong, on a line with blocking?

The indicator compares two series of cycle times, and is 1 if they are equal. Each model is run
quasi trace-driven: with the ranks of the plant's times, and its own distribution. This repeats
Lugaresi et al. 2019, section V-C.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from petri_sim import Exponential, Normal
from twin_app.studies.support.curves import curves
from twin_app.studies.support.findings import Findings
from twin_app.studies.support.queue_net import QueueNet
from twin_testbeds.queues import departures
from twin_validators import ranks, spectral

# The paper gives no buffer size.
_STATIONS, _ROOM = 7, 5
_LENGTHS, _REPLICATIONS = (100, 200, 500, 1000, 2000), 100
_SETTINGS = {
    "exponential, true": Exponential(1.0),
    "exponential, mean 0.9": Exponential(0.9),
    "exponential, mean 1.1": Exponential(1.1),
    "normal": Normal(1.0, 1.0),
}


def run(seed: int) -> Findings:
    """Return the mean indicator for each model's distribution and each number of orders."""
    data = pd.DataFrame(_scores(np.random.default_rng(seed)))
    means = data.pivot_table("spectral", "orders", "setting")[list(_SETTINGS)]
    table = [["Orders", *_SETTINGS]] + [
        [str(length), *(f"{value:.3f}" for value in row)] for length, row in means.iterrows()
    ]
    text = (
        f"The mean spectral indicator of cycle times over {_REPLICATIONS} quasi trace-driven runs, "
        f"by the model's processing times. The {_STATIONS} stations hold {_ROOM} orders each, and "
        "block before service. Gaps and processing times are exponential with mean 1, as in the "
        "paper, so the line is overloaded and the queue before it grows."
    )
    return Findings(
        "The spectral indicator on a seven-station line (Lugaresi et al. 2019, section V-C)",
        table,
        text,
        {"spectral": means.to_dict()},
        data,
        [curves(means, "By length (figure 7)", "orders", "spectral indicator")],
    )


def _scores(rng: np.random.Generator) -> Iterator[dict[str, Any]]:
    """Yield the indicator for each replication, number of orders and model."""
    nets = {name: QueueNet(time, _STATIONS, room=_ROOM) for name, time in _SETTINGS.items()}
    for number in range(_REPLICATIONS):
        gaps = rng.exponential(size=max(_LENGTHS))
        times = rng.exponential(size=(len(gaps), _STATIONS))
        real = departures(gaps.cumsum(), times, room=_ROOM) - gaps.cumsum()
        for length in _LENGTHS:
            releases = stats.expon.ppf(ranks(gaps[:length])).cumsum()
            u = np.apply_along_axis(ranks, 0, times[:length])
            for name, net in nets.items():
                score = spectral(real[:length], net.departures(releases, u) - releases)
                yield {"run": number, "orders": length, "setting": name, "spectral": score}
