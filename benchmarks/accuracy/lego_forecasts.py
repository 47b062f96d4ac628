"""Remaining times on the five-machine LEGO line, at the points where dtwinpy forecast them live.

    python benchmarks/accuracy/lego_forecasts.py DATA [-o POINTS.csv]

DATA has the folder ``lego-5``, with the two runs of Lugaresi et al. 2023.
"""

import argparse
from pathlib import Path

import pandas as pd

import assimilation
import ocelgen

parser = argparse.ArgumentParser()
parser.add_argument("data", type=Path)
parser.add_argument("-o", "--output", type=Path)
arguments = parser.parse_args()

print("| Run | Points | dtwinpy, s | Ours, s | Lower by | In the 80% interval |\n|" + "---|" * 6)
tables = []
for case in ("case1", "case2"):
    log = ocelgen.read_log(arguments.data / "lego-5" / f"{case}.db")
    points = pd.read_csv(arguments.data / "lego-5" / f"{case}_recorded_predictions.csv")
    points["at"] = pd.to_datetime(points["at"]).dt.tz_localize(None)
    ours = assimilation.predict(log, at=points["at"].unique())
    points = points.merge(ours, "left", on=["at", "order"])
    # An order that we take to have left counts as a forecast of no time to go.
    errors = points[["dtwinpy_s", "remaining_s"]].fillna(0).sub(points["actual_s"], axis=0)
    theirs, own = errors.abs().mean()
    covered = points["actual_s"].between(points["p10_s"], points["p90_s"]).mean()
    print(
        f"| {case} | {len(points)} | {theirs:.1f} | {own:.1f} | {1 - own / theirs:.0%} "
        f"| {covered:.0%} |"
    )
    tables.append(points.assign(case=case, time_s=(points["at"] - log.first).dt.total_seconds()))
if arguments.output:
    pd.concat(tables).to_csv(arguments.output, index=False)
