"""The real job shop, split and scored as the papers on simulation discovery do."""

import time
from datetime import timedelta
from pathlib import Path

import pandas as pd
from log_distance_measures.config import EventLogIDs
from log_distance_measures.cycle_time_distribution import cycle_time_distribution_distance
from log_distance_measures.n_gram_distribution import n_gram_distribution_distance

import ocelgen

IDS = EventLogIDs(
    case="order", activity="operation", resource="resource", start_time="start", end_time="end"
)


def job_shop(folder: Path, method: str, runs: int) -> tuple[pd.DataFrame, float]:
    """Each run's 3-gram distance and cycle-time distance in hours, and the seconds of mining."""
    test = pd.read_csv(folder / "workers_test.csv", parse_dates=["start_time", "end_time"])
    test.columns = ["order", "operation", "resource", "start", "end"]
    began = time.perf_counter()
    model = ocelgen.generate(
        ocelgen.read_log(folder / "workers_train.csv"), method=method, quick=True
    )
    seconds = time.perf_counter() - began
    results = ocelgen.simulate(
        model, count=test["order"].nunique(), start=test["start"].min(), replications=runs
    )
    scores = []
    for run in range(runs):
        rows = results.log(run).operations.astype({"order": str, "operation": str})
        rows = rows[rows["end"] <= test["end"].max()]
        scores.append(
            (
                n_gram_distribution_distance(test, IDS, rows, IDS, n=3),
                cycle_time_distribution_distance(test, IDS, rows, IDS, timedelta(hours=1)),
            )
        )
    return pd.DataFrame(scores, columns=["three_gram", "cycle_time_h"]), seconds
