"""Study: does a mined model reproduce the cycle times of the fab that it was mined from?

Three *sides* run a log's orders again, and are scored against it: the default model, the model by
the paper's method, and the simulated fab itself with other seeds, which is the ceiling for any
model. This repeats Tan, Seok and Cai (2023), section 5.2.
"""

from collections.abc import Iterator
from typing import Any

import pandas as pd
from scipy import stats

import twin_testbeds
from ocelgen import generate, read_log, simulate
from twin_app.report import charts
from twin_app.studies.support.findings import Findings
from twin_app.studies.support.trials import rows_of
from twin_testbeds import FAB
from twin_validators import ks_p, r2

_LOTS, _LOGS, _RERUNS = 500, 10, 10
# The scores that the paper reports, by order type.
_PAPER = {
    "P1": {"r2": 0.99, "ks_p": 0.78},
    "P2": {"r2": None, "ks_p": 0.81},  # The paper calls the other two R² "similar".
    "P3": {"r2": None, "ks_p": 0.21},
}
_SIDES = {"model": "Model", "paper_method": "--method paper", "true_plant": "True plant"}


def run(seed: int) -> Findings:
    """Return each side's R² and KS p-value by order type, beside the paper's.

    One run is a noisy judge, so each figure is a median over logs and re-runs.
    """
    trials = rows_of(lambda number: [_trial(seed * _LOGS + number)], range(_LOGS))
    data = pd.DataFrame(
        row for number, trial in enumerate(trials) for row in _scores(number, trial)
    )
    medians = data.groupby(["order_type", "side"])[["r2", "ks_p"]].median()
    summary = {
        kind: {**medians.loc[kind].to_dict("index"), "paper": paper}
        for kind, paper in _PAPER.items()
    }
    sides = {**_SIDES, "paper": "Paper"}
    table = [["Score", "Order type", *sides.values()]] + [
        [label, kind, *(f"{v:.3f}" if (v := row[side][score]) else "-" for side in sides)]
        for score, label in (("r2", "Sorted R²"), ("ks_p", "KS p-value"))
        for kind, row in summary.items()
    ]
    by_log = data.groupby(["log", "side"])["r2"].median().unstack()
    gaps = by_log["model"] - by_log["true_plant"]
    gap = {"mean": gaps.mean(), "margin": stats.t.ppf(0.975, _LOGS - 1) * gaps.sem()}
    text = (
        f"The model's R² minus the true plant's: {gap['mean']:+.3f} ± {gap['margin']:.3f} (95%). "
        f"Medians over {_LOGS} logs of {_LOTS} lots, each against {_RERUNS} single runs with the "
        'same orders. "True plant" is the fab itself with other seeds: the ceiling for any model. '
        "The paper reports one run, of a fab whose times it does not give."
    )
    real, simulated = (
        trials[0][side].query("order_type == 'P1' and replication == 0")
        for side in ("real", "model")
    )
    figures = [
        charts.against(
            real["cycle_time_s"],
            simulated["cycle_time_s"],
            "P1, order by order (figure 9a)",
            sort=False,
        ),
        charts.against(real["cycle_time_s"], simulated["cycle_time_s"], "P1, sorted (figure 9b)"),
    ]
    title = "Validation of the generated wafer-fab model (Tan et al. 2023, section 5.2)"
    return Findings(title, table, text, {"order_types": summary, "r2_gap": gap}, data, figures)


def _trial(number: int) -> dict[str, pd.DataFrame]:
    """Return the cycle times of one real run, and of each side's re-runs of the same orders."""
    orders = FAB.orders(_LOTS, seed=number)
    real, *again = (
        twin_testbeds.run(FAB, orders, seed=number * (_RERUNS + 1) + run)
        for run in range(_RERUNS + 1)
    )
    log = read_log(real.events)
    trial = {
        "real": real.orders.assign(replication=0),
        "true_plant": pd.concat(each.orders.assign(replication=n) for n, each in enumerate(again)),
    }
    for side, method in (("model", "default"), ("paper_method", "paper")):
        model = generate(log, method=method)
        trial[side] = simulate(model, orders, replications=_RERUNS, seed=number).orders
    return trial


def _scores(number: int, trial: dict[str, pd.DataFrame]) -> Iterator[dict[str, Any]]:
    real = dict(iter(trial["real"].groupby("order_type")["cycle_time_s"]))
    for side in _SIDES:
        for (run, kind), times in trial[side].groupby(["replication", "order_type"])[
            "cycle_time_s"
        ]:
            scores = {"r2": r2(real[kind], times), "ks_p": ks_p(real[kind], times)}
            yield {"log": number, "side": side, "run": run, "order_type": kind, **scores}
