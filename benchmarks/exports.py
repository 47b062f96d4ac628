"""The exports of each reference plant in their consumers: python benchmarks/exports.py DATA_FOLDER.

It exits with 1 if a mean differs by more than chance allows, or an order does not replay.
"""

import argparse
import runpy
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pm4py
from scipy import stats

import ocelgen
from petri_sim import Simulation

SCRIPT_RUNS, ENGINE_RUNS, RELEASED = 10, 100, 2000
#: The chance that the table shows a miss although script and engine agree.
FALSE_ALARM = 0.01


def against_script(model: ocelgen.Model, orders: pd.DataFrame, path: Path) -> pd.DataFrame:
    """By order type: the relative difference of mean cycle times, its standard error, and p."""
    if notes := ocelgen.export(model, path):
        print(*notes, file=sys.stderr)
    simulate, rows = runpy.run_path(str(path))["simulate"], orders.astype(str).to_dict("records")
    theirs = pd.DataFrame(
        (seed, order.fields["order_type"], order.completion - order.release)
        for seed in range(SCRIPT_RUNS)
        for order in simulate(seed, rows)
    ).pivot_table(2, 0, 1)
    ours = ocelgen.simulate(model, orders, replications=ENGINE_RUNS).orders
    ours = ours.pivot_table("cycle_time_s", "replication", "order_type")[theirs.columns]
    return pd.DataFrame(
        {
            "difference": theirs.mean() / ours.mean() - 1,
            "error": np.hypot(theirs.sem(), ours.sem()) / ours.mean(),
            "p": stats.ttest_ind(theirs, ours, equal_var=False).pvalue,
        }
    )


def replayed(log: Path, net: Path) -> float:
    """The share of the log's orders that fit in pm4py's token replay."""
    events = pd.read_parquet(log).query("event != 'Arrive'").astype({"order": str})
    events["activity"] = events["event"].astype(str) + ":" + events["resource"].astype(str)
    keys = {"activity_key": "activity", "case_id_key": "order", "timestamp_key": "timestamp"}
    fitness = pm4py.fitness_token_based_replay(events, *pm4py.read_pnml(str(net)), **keys)
    return fitness["percentage_of_fitting_traces"] / 100


def finished(net: Path) -> float:
    """The share of orders that leave the plant when the PNML file runs on the engine."""
    run = Simulation(ocelgen.read_pnml(net))
    run.put("source", at=np.zeros(RELEASED - 1))
    return run.run().count("finished") / RELEASED


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder of reference data")
    if not (logs := sorted(parser.parse_args().data.glob("plants/*/log.parquet"))):
        parser.error("the folder has no plants/NAME/log.parquet")
    print("| Plant | SimPy against the engine | p | Replayed | Finished |\n|---|---|---|---|---|")
    chances, shares = [], []
    with tempfile.TemporaryDirectory() as folder:
        for log in logs:
            model, net = ocelgen.generate(ocelgen.read_log(log)), Path(folder) / "plant.pnml"
            orders = pd.read_csv(log.with_name("orders_same_load.csv.gz"))
            table = against_script(model, orders, Path(folder) / "plant.py")
            worst = table.loc[table["p"].idxmin()]
            ocelgen.export(model, net)
            chances += table["p"].tolist()
            shares += [replayed(log, net), finished(net)]
            print(
                f"| `{log.parent.name}` | {worst['difference']:+.1%} ± {worst['error']:.1%} | "
                f"{worst['p']:.3f} | {shares[-2]:.1%} | {shares[-1]:.1%} |",
                flush=True,
            )
    bound = FALSE_ALARM / len(chances)
    print(f"{len(chances)} means. The least p is {min(chances):.4f}, and must exceed {bound:.4f}.")
    sys.exit(min(chances) < bound or min(shares) < 1)


if __name__ == "__main__":
    main()
