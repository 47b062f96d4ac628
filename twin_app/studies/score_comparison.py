"""Study: which score best detects a change in a plant, from a short window of orders?

Tan et al. 2023 leave this open. Each score compares a line of three stations with its unchanged
model, and gets a threshold for a given rate of false alarms. The model's run is either "plain",
with random times of its own, or "quasi trace-driven", with the ranks of the plant's times.
"""

import itertools
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from petri_sim import Gamma
from twin_app.scores import LABELS
from twin_app.studies.support.curves import curves
from twin_app.studies.support.findings import Findings
from twin_app.studies.support.queue_net import Floats, QueueNet
from twin_testbeds.queues import departures
from twin_validators import SCORES, ranks

_STATIONS, _LOAD, _CV, _WARM_UP = 3, 0.8, 0.4, 60
_WINDOWS = (10, 25, 50, 100)
#: Runs of the unchanged plant, and of each change.
_UNCHANGED, _CHANGED = 1000, 150
#: Factors on the middle station's mean and on its coefficient of variation.
_CHANGES = {
    "15% slower": (1.15, 1),
    "30% slower": (1.3, 1),
    "30% faster": (0.7, 1),
    "erratic": (1, 2),
}
_RATES, _SHOWN_RATE = (0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5), 0.05
# The series that are compared, from the orders' release and departure times.
_SERIES: dict[str, Callable[[Floats, Floats], Floats]] = {
    "cycle time": lambda releases, left: left - releases[: len(left)],
    "inter-departure": lambda _, left: np.diff(left, prepend=0),
}
_CASE = ["series", "run", "window", "score"]


def run(seed: int) -> Findings:
    """Return the share of changes that each score detects, by series, kind of run and window."""
    data = pd.DataFrame(_scores(np.random.default_rng(seed)))
    rates = _detection_rates(data)
    at_rate = rates[rates["false_alarms"] == _SHOWN_RATE]
    means = at_rate.pivot_table("detected", _CASE[:-1], "score", sort=False)[list(SCORES)]
    table = [["Series", "Run", "Window", *LABELS.values()]] + [
        [*map(str, case), *(f"{value:.0%}" for value in row)] for case, row in means.iterrows()
    ]
    overall = means.groupby(["series", "run"]).mean().stack()
    best = dict(zip(("series", "run", "score"), overall.idxmax(), strict=True))
    text = (
        f"The share of changes seen in a window of that many orders, at {_SHOWN_RATE:.0%} false "
        f"alarms. The plant is a line of {_STATIONS} stations at {_LOAD:.0%} load whose middle one "
        f"turns {', '.join(_CHANGES)}, {_CHANGED} times each; thresholds come from {_UNCHANGED} "
        f"unchanged runs. Over all windows, {LABELS[best['score']]} on {best['series']} from a "
        f"{best['run']} run sees most: {overall.max():.0%}."
    )
    chosen = rates[(rates["series"] == best["series"]) & (rates["run"] == best["run"])]
    figures = [
        curves(
            rows.pivot_table("detected", "false_alarms", "score")[list(SCORES)].rename(
                columns=LABELS
            ),
            f"Windows of {window} orders\n{best['series']}, {best['run']}",
            "false-alarm rate",
            "detection rate",
        ).update_yaxes(range=[0, 1.02])
        for window, rows in chosen.groupby("window")
    ]
    summary = {"best": best, "detected": means.reset_index().to_dict("records")}
    return Findings(
        "Detection against false alarms, by score", table, text, summary, rates, figures
    )


def _scores(rng: np.random.Generator) -> Iterator[dict[str, Any]]:
    """Yield every score for each run of the plant, changed or not, and each way to compare it."""
    net, size = QueueNet(Gamma(_LOAD, _LOAD * _CV), _STATIONS), _WARM_UP + max(_WINDOWS)

    def times(mean: float, cv: float, *shape: int) -> Floats:
        return rng.gamma(cv**-2, mean * cv**2, shape)

    for change in ["none"] * _UNCHANGED + list(_CHANGES) * _CHANGED:
        pace, spread = _CHANGES.get(change, (1, 1))
        releases, work = times(1, _CV, size).cumsum(), times(_LOAD, _CV, size, _STATIONS)
        work[_WARM_UP:, _STATIONS // 2] = times(_LOAD * pace, _CV * spread, size - _WARM_UP)
        real = departures(releases, work)
        independent = net.departures(releases, rng.random(work.shape))
        for window in _WINDOWS:
            end = _WARM_UP + window
            parts = work[:_WARM_UP], work[_WARM_UP:end]
            u = np.vstack([np.apply_along_axis(ranks, 0, part) for part in parts])
            runs = {"quasi trace-driven": net.departures(releases[:end], u), "plain": independent}
            for (name, simulated), series in itertools.product(runs.items(), _SERIES):
                pair = [_SERIES[series](releases, left)[_WARM_UP:end] for left in (real, simulated)]
                case = {"change": change, "series": series, "run": name, "window": window}
                for score, function in SCORES.items():
                    yield {**case, "score": score, "value": function(*pair)}


def _detection_rates(data: pd.DataFrame) -> pd.DataFrame:
    """Return the share of each change's runs that score below the threshold, for each rate.

    The threshold is that quantile of the unchanged runs' scores.
    """
    rows = []
    for case, own in data.groupby(_CASE):
        values = dict(iter(own.groupby("change")["value"]))
        for rate, change in itertools.product(_RATES, _CHANGES):
            threshold = values["none"].quantile(rate, interpolation="lower")
            rows.append((*case, change, rate, (values[change] < threshold).mean()))
    return pd.DataFrame(rows, columns=[*_CASE, "change", "false_alarms", "detected"])
