"""Study: how well does assimilation match a fab that does not change?

Assimilation keeps several candidate models, called *samples*, and ranks them by a score, the
*fitness*. The best score is set against a *ceiling*: the best that re-runs of the true plant get.
This repeats Tan, Seok and Cai (2023), section 5.3.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from plotly.graph_objects import Figure

from twin_app.report.samples import scores_by_age
from twin_app.studies.support.findings import Findings
from twin_app.studies.support.trials import rows_of
from twin_app.studies.support.twin_runs import (
    DAY,
    FITNESSES,
    METHODS,
    WARM_UP,
    Reality,
    day_of,
    follow,
    next_day_errors,
    reality,
)
from twin_validators import SCORES

# The days in a run and in the scoring window, the runs, and the re-runs behind a ceiling.
DAYS, WINDOW, SEEDS, RERUNS = 21, 3, 5, 10


def _follow(number: int) -> Iterator[tuple[tuple[Any, ...], Figure | None]]:
    """Yield a row for each method and fitness, with a figure if this is the study's first run."""
    real = reality(DAYS, number)
    reruns = [reality(DAYS, number, rerun=count + 1) for count in range(RERUNS)]
    for method in METHODS:
        for name, followed in follow(real.log, FITNESSES, method=method, seed=number).items():
            best = followed.best_scores(WARM_UP + WINDOW)
            errors = next_day_errors(followed, real, WARM_UP + WINDOW)
            ceiling = np.median([_ceiling(real, reruns, name, time) for time in best.index[::4]])
            steps, title, figure = followed.steps, f"--method {method} (figure 10)", None
            if number % SEEDS == 0:
                figure = scores_by_age(steps, day_of(steps["time"]), title, "day", name)
            yield (method, name, number, best.median(), ceiling, errors.abs().mean()), figure


def run(seed: int) -> Findings:
    """Return the best score, the ceiling and the forecast error of each method and fitness.

    The best score is a median over the steps after the first full window, and the error a mean
    of its size. The table has the median of each over the seeds.
    """
    found = rows_of(_follow, range(seed * SEEDS, (seed + 1) * SEEDS))
    rows, figures = [row for row, _ in found], [each for _, each in found if each is not None]
    measures = ["best_score", "ceiling", "next_day_error"]
    data = pd.DataFrame(rows, columns=["method", "fitness", "seed", *measures])
    medians = data.groupby(["method", "fitness"], sort=False)[measures].median().reset_index()
    table = [["Method", "Fitness", "Best sample", "Ceiling", "Next day's cycle time, error"]] + [
        [method, name, f"{score:.3f}", f"{ceiling:.3f}", f"{error:.1%}"]
        for method, name, score, ceiling, error in medians.itertuples(index=False)
    ]
    text = (
        f"Medians over {SEEDS} runs of {DAYS} days, of which {WARM_UP} are warm-up, with a period "
        f"of 2 h, a window of {WINDOW} days and 10 samples. The ceiling is the best of {RERUNS} "
        "runs of the true plant with the same orders. The error is that of the mean cycle time "
        "of the orders that finish on the next day, which no sample was selected on."
    )
    title = "The identical twin (Tan et al. 2023, section 5.3)"
    return Findings(title, table, text, {"rows": medians.to_dict("records")}, data, figures)


def _ceiling(real: Reality, reruns: list[Reality], fitness: str, time: pd.Timestamp) -> float:
    """Return the best score of any re-run against the real run, in the window up to `time`."""

    def window(each: Reality) -> pd.Series:
        done = each.orders[each.orders["completion"].between(time - WINDOW * DAY, time, "right")]
        return done.sort_values("completion")["cycle_time_s"]

    return max(SCORES[fitness](window(real), window(each)) for each in reruns)
