"""The remaining cycle time of every order in progress (Lugaresi et al. 2023, section 4.1).

The model is brought up to date with the log, put into the plant's state, and run many times until
those orders have left. The forecast is the median over the runs, with an 80% interval.
"""

from collections.abc import Iterable
from datetime import datetime

import numpy as np
import pandas as pd

from assimilation.forecasting.present import present_plant
from ocelgen import EventLog, InputError, Model, PlantState
from ocelgen.arrays import Floats
from ocelgen.errors import listing
from ocelgen.files import PathLike
from ocelgen.times import Time, from_seconds
from ocelgen.toolkit import run_futures

# By default a forecast has so many runs.
_MOST_RUNS = 200
# Speed: a large plant gets fewer, so that its orders in progress times the runs stay within this,
_ORDER_RUNS = 100_000
# but never fewer than this.
_FEWEST_RUNS = 20
# More resources than this that are down share one note.
_NAMED_DOWN = 5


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
    """Return a row for each order in progress at each time `at`, by default the log's last event.

    Nothing later than that time is read. The `model` is mined from what came before; one that is
    given is brought up to date from it, unless `update` is false. `orders` are the releases still
    to come. ``docs/forecasts.md`` has the columns. Notes are in ``attrs["notes"]``, and what limits
    the forecast is in ``attrs["caveats"]``.
    """
    times = [at] if at is None or isinstance(at, str | datetime) else list(at)
    tables = []
    notes: list[str] = []
    caveats: list[str] = []
    for time in times or [None]:
        plant = present_plant(log, model, time, update)
        table = forecast(plant.model, plant.state, orders, replications, seed)
        tables.append(table)
        caveats += table.attrs.pop("caveats")
        notes += [*plant.notes, *_notes_on_down(plant.state), *_notes_on_stuck(table)]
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
    """Return the table of `predict` for one state, soonest first, with ``attrs["caveats"]``."""
    if replications is None:
        affordable = _ORDER_RUNS // max(len(state.positions), 1)
        replications = min(max(affordable, _FEWEST_RUNS), _MOST_RUNS)
    if replications < 1:
        raise InputError(f"--replications must be 1 or more, got {replications}.")
    futures = run_futures(model, state, orders, replications, seed)
    table = _forecast_table(state, futures.exit_times)
    table.attrs["caveats"] = futures.caveats
    return table


def _forecast_table(state: PlantState, exit_times: Floats) -> pd.DataFrame:
    """Return a row for each order, from its column of exit times. What never comes is NaN."""
    quantiles = np.quantile(exit_times, [0.1, 0.5, 0.9], axis=0, method="inverted_cdf")
    p10, median, p90 = np.where(np.isinf(quantiles), np.nan, quantiles).round(3)
    due = _due_times(state)
    in_progress = state.orders
    table = pd.DataFrame(
        {
            "at": state.at,
            "order": in_progress["order"],
            "remaining_s": median,
            "p10_s": p10,
            "p90_s": p90,
            "completion": from_seconds(median, state.at),
            "due": from_seconds(due, state.at),
            "late_chance": np.where(np.isnan(due), np.nan, (exit_times > due).mean(axis=0)),
            **in_progress[["order_type", "station", "status"]],
        }
    )
    return table.sort_values(["remaining_s", "order"], ignore_index=True)


def _due_times(state: PlantState) -> Floats:
    """Return when each order is due, in seconds from the state, or NaN if the log does not say."""
    dues = [
        position.fields.get("due") for position in state.positions if position.order is not None
    ]
    return np.array([due if isinstance(due, float) else np.nan for due in dues])


def _notes_on_down(state: PlantState) -> list[str]:
    if len(state.down) > _NAMED_DOWN:
        return [f"These leave work waiting, and are taken to be down: {listing(state.down)}."]
    return [f"{resource} leaves work waiting, and is taken to be down." for resource in state.down]


def _notes_on_stuck(table: pd.DataFrame) -> list[str]:
    stuck = table["order"][table["remaining_s"].isna()]
    if stuck.empty:
        return []
    return [f"In the model these orders never finish: {listing(stuck)}."]
