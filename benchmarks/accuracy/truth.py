"""A mined model against the true parameters and cycle times of a testbed plant."""

import json
from pathlib import Path

import pandas as pd

from ocelgen import Model, simulate
from twin_testbeds import Plant, Station, run


def reference_plant(folder: Path) -> tuple[Plant, dict[str, dict[str, float]]]:
    """The plant in a `truth.json`, and its mean cycle times by orders file and type."""
    truth = json.loads((folder / "truth.json").read_text())
    keys = {key: value for key, value in truth["plant"].items() if key != "changes"}
    keys["stations"] = [Station(**station) for station in keys["stations"]]
    return Plant(**keys), truth["mean_cycle_time_s"]


def true_runs(plant: Plant, orders: pd.DataFrame, runs: int) -> pd.DataFrame:
    """The orders with their `cycle_time_s` in each `run` of the plant."""
    return pd.concat(
        run(plant, orders, 20_000 + number).orders.assign(run=number) for number in range(runs)
    )


def true_means(plant: Plant, orders: pd.DataFrame) -> dict[str, float]:
    """Mean cycle times by type, over more runs where breakdowns make them vary."""
    runs = 30 if any(station.failure for station in plant.stations) else 10
    every = true_runs(plant, orders, runs)
    return every.groupby("order_type")["cycle_time_s"].mean().to_dict()


def worst_error(model: Model, orders, truth, replications: int = 20) -> float:
    """The relative error of mean cycle time, for the order type where it is largest."""
    means = simulate(model, orders, replications=replications).orders.groupby("order_type")
    errors = means["cycle_time_s"].mean() / pd.Series(truth) - 1
    return errors[errors.abs().idxmax()]


def differences(plant: Plant, model: Model, blockings=None) -> list[str]:
    """Where the model's structure is not the plant's. A buffer that was hardly ever full, by the
    plant's own count of `blockings`, cannot show in a log."""
    found = []
    mined = {station.name: station for station in model.stations}
    for true in plant.stations:
        if true.name not in mined:
            found.append(f"{true.name}: not found as one station")
            continue
        station = mined[true.name]
        resources = [model.resource(name) for name in station.resources]
        types = [kind for kind, route in plant.routes.items() if true.name in route]
        reverse = station.dispatch == "priority" and station.priority_first == "high"
        # Where all orders are of one type, these cannot show.
        rule = "fifo" if true.rule == "spt" and len(types) == 1 else true.rule
        pairs = {
            "capacity": (model.capacity(station), true.machines),
            "batch": ((station.batch_min, station.batch_max), tuple(true.batch)),
            "batch by": (
                station.batch_by,
                ["order_type"] * (true.batch_by_type and len(types) > 1),
            ),
            "rule": ("-" * reverse + station.dispatch, rule),
            "setup": (station.setup is not None, true.setup > 0),
            "handling": (station.handling is not None, False),
            "breakdowns": ({bool(each.breakdowns) for each in resources}, {bool(true.failure)}),
            "buffer": (station.buffer, true.buffer),
            "blocks before": (station.blocking == "before_service", true.blocks_before),
            "travel": (bool(station.travel), true.travel > 0),
            "delay": (bool(station.delay), False),
            "shifts": ({_shifts(model, each) for each in resources}, {_true_shifts(plant)}),
        }
        if blockings is not None and blockings[true.name] < 10 and station.buffer is None:
            del pairs["buffer"], pairs["blocks before"]
        found += [f"{true.name} {key}: {a}, not {b}" for key, (a, b) in pairs.items() if a != b]
    if model.releases.wip_limit:
        found.append(f"a limit of {model.releases.wip_limit} on work in progress")
    return found


def _shifts(model: Model, resource) -> str:
    if resource.calendar is None:
        return "none"
    return " ".join([*model.calendars[resource.calendar], resource.off_shift])


def _true_shifts(plant: Plant) -> str:
    if plant.shift is None:
        return "none"
    opens, closes = ("{:02}:{:02}".format(*divmod(round(60 * hour), 60)) for hour in plant.shift)
    return f"Mon-Fri {opens}-{closes} {'pause' if plant.pauses else 'run_on'}"
