"""The remaining cycle time of every order in progress (Lugaresi et al. 2023, section 4.1)."""

from collections.abc import Iterable
from dataclasses import replace
from datetime import datetime

import numpy as np
import pandas as pd

from assimilation.forecasting.runs import Future, Outlook
from assimilation.forecasting.updating import present_model
from assimilation.state.synchronising import known_at, synchronise
from ocelgen import EventLog, InputError, Model, PlantState
from ocelgen.errors import listing
from ocelgen.files import PathLike
from ocelgen.logs.orders import read_orders
from ocelgen.logs.times import Time, from_seconds
from ocelgen.model.unseen import with_order_types
from ocelgen.net.plant_net import EXIT, Live
from ocelgen.net.variants import Variants, choose_variant
from ocelgen.runs.caveats import load_caveats, model_caveats, order_caveats
from ocelgen.runs.experiment import Experiment
from ocelgen.runs.kpis.intervals import MOST_DRAWS
from petri_sim import Simulation, replicate

# With fewer orders in progress a run is over before a second thread could help.
_WORTH_THREADS = 200
# By default there are 200 runs, or as few as 20 where the orders in progress times runs pass this.
_ORDER_RUNS = 100_000
_NAMED_DOWN = 5
_OVERLOADED = (
    "In the model the plant is overloaded: work in progress grows without end. Releases were "
    "stopped so that the last orders could finish, and their forecasts say little."
)


def predict(
    log: EventLog,
    model: Model | None = None,
    *,
    at: Time | Iterable[Time] | None = None,
    orders: PathLike | pd.DataFrame | None = None,
    update: bool = True,
    replications: int | None = None,
    seed: int = 0,
) -> pd.DataFrame:
    """A row for each order in progress at each time `at`, by default the log's last event.

    Nothing later than that time is read. The `model` is mined from what came before; one that is
    given is brought up to date from it, unless `update` is false. `orders` are the releases still
    to come. ``docs/forecasts.md`` has the columns. Notes are in ``attrs["notes"]``, and what limits
    the forecast is in ``attrs["caveats"]``.
    """
    times = [at] if at is None or isinstance(at, str | datetime) else list(at)
    tables, notes, caveats = [], list[str](), list[str]()
    for time in times or [None]:
        known, moment = known_at(log, time)
        current, changes = (model, []) if model and not update else present_model(known, model)
        state = synchronise(current, known, moment)
        tables.append(table := forecast(current, state, orders, replications, seed))
        caveats += table.attrs.pop("caveats")
        notes += [*(f"{each}." for each in changes), *state.warnings]
        down = [f"{name} leaves work waiting, and is taken to be down." for name in state.down]
        together = f"These leave work waiting, and are taken to be down: {listing(state.down)}."
        notes += [together] if len(down) > _NAMED_DOWN else down
        if len(stuck := table["order"][table["remaining_s"].isna()]):
            notes.append(f"In the model these orders never finish: {listing(stuck)}.")
    result = pd.concat(tables, ignore_index=True)
    result.attrs["notes"] = list(dict.fromkeys(notes))
    result.attrs["caveats"] = list(dict.fromkeys(caveats))
    return result


def forecast(
    model: Model,
    state: PlantState,
    orders: PathLike | pd.DataFrame | None = None,
    replications: int | None = None,
    seed: int = 0,
) -> pd.DataFrame:
    """`predict`, from a state."""
    if replications is None:
        replications = min(max(_ORDER_RUNS // max(len(state.positions), 1), 20), 200)
    if replications < 1:
        raise InputError(f"--replications must be 1 or more, got {replications}.")
    numbers = np.flatnonzero([each.order is not None for each in state.positions])
    experiment = experiment_from(model, Live(state), orders, seed)
    draws = min(replications, MOST_DRAWS) if replications > 1 else 0
    base = replace(experiment, variants=Variants(draws, seed)).simulation([EXIT])
    outlook, workers = Outlook(model, state), 1 if len(numbers) < _WORTH_THREADS else None

    def run(simulation: Simulation) -> Future:
        variant = simulation.replication % draws if draws else 0
        return outlook.exits(choose_variant(simulation, variant), numbers)

    futures = replicate(base, run, replications, workers=workers)
    exits = np.array([future.times for future in futures])
    low, middle, high = (
        np.where(np.isinf(each), np.nan, each).round(3)
        for each in np.quantile(exits, [0.1, 0.5, 0.9], axis=0, method="inverted_cdf")
    )
    dues = [each.fields.get("due") for each in state.positions if each.order is not None]
    due = np.array([each if isinstance(each, float) else np.nan for each in dues])
    found = state.orders
    table = pd.DataFrame(
        {
            "at": state.at,
            "order": found["order"],
            "remaining_s": middle,
            "p10_s": low,
            "p90_s": high,
            "completion": from_seconds(middle, state.at),
            "due": from_seconds(due, state.at),
            "late_chance": np.where(np.isnan(due), np.nan, (exits > due).mean(axis=0)),
            **found[["order_type", "station", "status"]],
        }
    )
    table = table.sort_values(["remaining_s", "order"], ignore_index=True)
    coming = None if orders is None else experiment.orders
    table.attrs["caveats"] = [
        *model_caveats(model),
        *order_caveats(model, coming, state),
        *load_caveats(model, model, coming),
        *([_OVERLOADED] if np.mean([future.overflowed for future in futures]) > 0.5 else []),
    ]
    return table


def experiment_from(
    model: Model, live: Live, orders: PathLike | pd.DataFrame | None, seed: int
) -> Experiment:
    """With the `orders` that are still to come, or else the model's own releases, if it has any."""
    at = live.state.at
    if orders is not None:
        coming = read_orders(orders, model.order_types)
        model = with_order_types(model, coming["order_type"].unique())
    elif model.releases.gap or model.releases.wip_limit:
        return Experiment(model, at, seed).going_on_from(live)
    else:
        coming = pd.DataFrame({"order": "", "order_type": "", "release": [at]})
    return Experiment(model, at, seed, coming).going_on_from(live)
