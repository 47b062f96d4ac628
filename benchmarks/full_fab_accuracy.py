"""A model mined from a full-size fab's log up to some day, against the 20 days that follow.

It starts from the synchronised state and makes its own releases.
"""

import argparse
import time
from pathlib import Path

import numpy as np
import pandas as pd

import assimilation
import ocelgen
from ocelgen.durations import DAY, HOUR
from ocelgen.mining.pipeline import Mined, mine
from ocelgen.net.plant_net import EXIT, Live
from ocelgen.runs.from_state.outlook import experiment_from
from ocelgen.times import to_seconds

HORIZON = 20 * DAY
#: Remaining times are scored for the orders that history expects to finish within this time.
#: Choosing by what happened would favour the quick ones. Later ends count as at the horizon.
SCORED = 16 * DAY
KEYS = ["order_type", "priority", "step"]


def historical_means(mined: Mined, orders: pd.DataFrame, now: float) -> pd.Series:
    """From arriving at the same step to leaving, less the time that the order has been there."""
    priorities = mined.log.orders["priority"].to_numpy(float)
    visits = mined.visits.assign(priority=priorities[mined.visits["order"]])
    done = visits[visits["finished"] & visits["traced"]]
    rest = done.groupby("order")["ended"].transform("max") - done["began"]
    means = rest.groupby([done[key] for key in KEYS], observed=True).mean().rename("mean")
    spent = now - visits["began"][visits["last"]].set_axis(mined.log.orders.index)
    return (orders.join(means, on=KEYS)["mean"] - spent[orders.index]).clip(lower=0)


def simulated(
    model: ocelgen.Model, state: ocelgen.PlantState, replications: int
) -> tuple[np.ndarray, np.ndarray]:
    """For each run: the operations that end within the horizon, and when each order leaves."""
    experiment = experiment_from(model, Live(state), None, seed=0)
    base, steps = experiment.simulation([EXIT]), np.zeros(replications)
    exits = np.full((replications, len(state.positions)), np.inf)
    for number in range(replications):
        run = base.fork(replication=number).run(HORIZON)
        fired, trace = run.totals().fired, run.trace()
        ends = (name for name, event in experiment.plant.events.items() if event.column == "end")
        steps[number] = sum(fired[name] for name in ends)
        order = trace.colours["order"].astype(int)
        own = order < len(state.positions)
        exits[number, order[own]] = trace.time[own]
    return steps, exits


def compare(what: str, real: float, runs: np.ndarray) -> None:
    print(
        f"  {what}: {real:,.0f} in the log, {runs.mean():,.0f} simulated "
        f"({runs.mean() / real - 1:+.1%}; one run varies by {runs.std(ddof=1) / real:.1%})"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("log", type=Path, help="smt2020/hvlm_75_days.parquet")
    parser.add_argument("--day", type=int, default=55)
    parser.add_argument("--replications", type=int, default=20)
    arguments = parser.parse_args()
    log = ocelgen.read_log(arguments.log)
    at = log.first + pd.Timedelta(days=arguments.day)
    known = log.between(until=at)
    mined = mine(known)
    state = assimilation.synchronise(mined.model, known, at)

    orders = state.orders.set_index("order").join(log.orders["priority"].astype(float))
    ends = pd.Series(to_seconds(log.operations["end"], at), log.operations["order"].astype(str))
    # An order's next Arrive comes with its Route, so one whose last row has ended has left.
    real = ends[~ends.index.duplicated(keep="last")][orders.index].fillna(np.inf)
    history = historical_means(mined, orders, arguments.day * DAY)
    scored = history < SCORED
    print(f"Mined up to day {arguments.day}, with {len(orders)} orders in progress.")

    began = time.process_time()
    steps, exits = simulated(mined.model, state, arguments.replications)
    print(f"{arguments.replications} runs, in {time.process_time() - began:.0f} s:")
    compare("steps", ends.between(0, HORIZON, "right").sum(), steps)
    for kind in mined.model.order_types:
        own = (orders["order_type"] == kind).to_numpy()
        compare(kind, (real[own] <= HORIZON).sum(), (exits[:, own] <= HORIZON).sum(axis=1))
    forecasts = {"model": np.median(exits.clip(max=HORIZON), axis=0), "history": history}
    for name, forecast in forecasts.items():
        errors = (forecast - real.clip(upper=HORIZON))[scored] / HOUR
        print(
            f"  remaining time of {scored.sum()} orders by {name}: mean absolute error "
            f"{errors.abs().mean():.1f} h, bias {errors.mean():+.1f} h"
        )


if __name__ == "__main__":
    main()
