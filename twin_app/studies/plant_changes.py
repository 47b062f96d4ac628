"""Study: how soon does assimilation's best model take on each of nine changes to the fab?

Machines fail, slow down or are added, and routes change. The experiment of Tan et al. 2023 itself
is in `breakdown_recovery`.
"""

from collections.abc import Callable, Iterator
from itertools import product
from typing import Any

import pandas as pd
from plotly.graph_objects import Scatter

from ocelgen import Model
from ocelgen.drift.between_models.differences import digest
from twin_app.report import charts
from twin_app.studies.support.findings import Findings
from twin_app.studies.support.trials import rows_of
from twin_app.studies.support.twin_runs import (
    capacity,
    follow,
    hours,
    hours_until,
    next_day_errors,
    reality,
)
from twin_testbeds import FAB, Change

# The days in a run, the day of the change, and the runs of each case.
DAYS, CHANGE, SEEDS = 14, 10, 3
# The testbed counts minutes.
_AT = CHANGE * 1440
_P1 = list(FAB.routes["P1"])


def _slower(machine: str, minutes: float) -> tuple[Change, Callable[[Model], bool]]:
    """Return the case in which a machine with a mean of `minutes` slows by 30%."""

    def is_right(model: Model) -> bool:
        return abs(digest(model)[machine, "mean time"] / (1.3 * 60 * minutes) - 1) < 0.1

    return Change(_AT, "slow", machine, 1.3), is_right


def _rerouted(route: list[str]) -> tuple[Change, Callable[[Model], bool]]:
    """Return the case in which order type P1 gets a new route."""
    return Change(
        _AT, "route", "P1", route
    ), lambda model: list(digest(model)["P1", "route"]) == route


# Each case is a change to the plant, and a test of whether a model has it.
CASES: dict[str, tuple[Change, Callable[[Model], bool]]] = {
    "S4.2 fails": (Change(_AT, "stop", "S4.2"), lambda model: capacity(model, "S4") == 1),
    "S6, a station's only machine, fails": (
        Change(_AT, "stop", "S6"),
        lambda model: capacity(model, "S6") == 0,
    ),
    "S5 slows by 30%": _slower("S5", 25),
    "S4.1 slows by 30%": _slower("S4.1", 40),
    "S8, with 8 operations a day, slows by 30%": _slower("S8", 100),
    "S4 gets a third machine": (Change(_AT, "add", "S4"), lambda model: capacity(model, "S4") == 3),
    "P1 takes S11 for S4 at step 6": _rerouted([*_P1[:5], "S11", *_P1[6:]]),
    "P1 gains a step at S7": _rerouted([*_P1[:3], "S7", *_P1[3:]]),
    "P1 loses its step at S3": _rerouted([*_P1[:2], *_P1[3:]]),
}


def _follow(trial: tuple[str, int]) -> Iterator[tuple[Any, ...]]:
    """Yield the case, the seed, the hours until the change is known, and the next-day error."""
    case, number = trial
    change, is_right = CASES[case]
    real = reality(DAYS, number, [change])
    followed = follow(real.log, seed=number)["r2"]
    error = next_day_errors(followed, real, CHANGE + 1).abs().mean()
    yield case, number, hours_until(followed, is_right, CHANGE, DAYS), error


def run(seed: int) -> Findings:
    """Return the hours until each change is known, and the forecast error after it."""
    rows = rows_of(_follow, product(CASES, range(seed * SEEDS, (seed + 1) * SEEDS)))
    data = pd.DataFrame(rows, columns=["case", "seed", "known_after_h", "next_day_error"])
    table = [["Change", "Known after", "Next day's cycle time, error"]] + [
        [
            case,
            ", ".join(map(hours, own["known_after_h"])),
            f"{own['next_day_error'].mean():.1%}" if own["next_day_error"].count() else "-",
        ]
        for case, own in data.groupby("case", sort=False)
    ]
    text = (
        f"{SEEDS} runs each, with default settings and the change on day {CHANGE}. It is known "
        "once the best model has the true capacity or route, or the mean time within 10%, and "
        "keeps it. A new route holds for orders released from then on. With S6 stopped, P1 never "
        "finishes."
    )
    points = Scatter(
        x=data["known_after_h"], y=data["case"], mode="markers", marker_color=charts.MODEL, name=""
    )
    figure = charts.figure("Until the best model knows", "hours", "", points).update_xaxes(
        rangemode="tozero"
    )
    return Findings(
        "Other changes to the fab", table, text, {"rows": data.to_dict("records")}, data, [figure]
    )
