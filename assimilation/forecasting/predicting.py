"""The remaining cycle time of every order in progress (Lugaresi et al. 2023, section 4.1).

The model is brought up to date with the log, put into the plant's state, and run many times until
those orders have left. The forecast is the median over the runs, with an 80% interval.

`predict` also forecasts from history alone (``rivals.py``), tries both at earlier moments
(``backtest.py``), and blends them by the result (``blending.py``). `forecast` is the model's alone.
"""

from collections.abc import Iterable
from datetime import datetime

import numpy as np
import pandas as pd

from assimilation.forecasting.backtest import backtest, summary
from assimilation.forecasting.blending import Blend, best_blend
from assimilation.forecasting.present import present_plant
from assimilation.forecasting.rivals import (
    HIGH,
    LEAST_OPEN_CHANCE,
    LEVELS,
    LOW,
    MEDIAN,
    Rivals,
    rival_forecasts,
)
from assimilation.forecasting.trust import trust_in
from ocelgen import EventLog, InputError, Model, PlantState
from ocelgen.arrays import Floats
from ocelgen.errors import listing
from ocelgen.files import PathLike
from ocelgen.times import Time, from_seconds
from ocelgen.toolkit import known_at, run_futures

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
    """Return a row for each order that may be in progress at each time `at`, by default the last.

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
        log_so_far, moment = known_at(log, time)
        plant = present_plant(log_so_far, model, moment, update)
        runs = _runs(plant.state, replications)
        futures = run_futures(plant.model, plant.state, orders, runs, seed)
        simulated = _quantiles(futures.exit_times, LEVELS)
        rivals = rival_forecasts(log_so_far, plant.model, plant.state, simulated)

        has_history = not np.isnan(rivals.by_history).all()
        trust, doubt = trust_in(plant.model) if has_history else (1.0, None)
        open_orders = rivals.orders["order"][rivals.open_chance(trust) >= 0.5]
        cases = backtest(log_so_far, plant, open_orders, model, update, runs, seed)
        blend = best_blend(cases, trust)
        table = _blended_table(plant.state, rivals, blend, _due_in_log(log_so_far, moment))
        tables.append(table)
        caveats += futures.caveats
        if doubt and blend.model_weight < 1:
            caveats.append(doubt)
        if told := summary(cases, blend):
            caveats.append(told)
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
    """Return the model's own forecast from a state, soonest first, with ``attrs["caveats"]``.

    It has the columns of `predict` up to `status`, and takes the state's orders to be open.
    """
    futures = run_futures(model, state, orders, _runs(state, replications), seed)
    due = _due_times(state)
    quantiles = _quantiles(futures.exit_times, LEVELS[[LOW, MEDIAN, HIGH]])
    late_chance = (futures.exit_times > due).mean(axis=0)
    table = _table(state.at, state.orders, quantiles, due, late_chance)
    table = table.sort_values(["remaining_s", "order"], ignore_index=True)
    table.attrs["caveats"] = futures.caveats
    return table


def _runs(state: PlantState, replications: int | None) -> int:
    """Return the number of runs that was asked for, or else one that suits the plant's size."""
    if replications is None:
        affordable = _ORDER_RUNS // max(len(state.positions), 1)
        return min(max(affordable, _FEWEST_RUNS), _MOST_RUNS)
    if replications < 1:
        raise InputError(f"--replications must be 1 or more, got {replications}.")
    return replications


def _quantiles(exit_times: Floats, levels: Floats) -> Floats:
    """Return a row of quantiles for each order, from its column of exit times."""
    return np.quantile(exit_times, levels, axis=0, method="inverted_cdf").T


def _blended_table(
    state: PlantState, rivals: Rivals, blend: Blend, dues: pd.Series
) -> pd.DataFrame:
    """Return the table of `predict` for one state. `dues` is by order, in seconds from it."""
    if_open = blend.apply(rivals.by_model, rivals.by_history, LEVELS)
    open_chance = rivals.open_chance(blend.model_weight)
    due = dues.reindex(rivals.orders["order"]).to_numpy(float)
    late_chance = open_chance * (if_open > due[:, None]).mean(axis=1)
    table = _table(state.at, rivals.orders, _interval(if_open, open_chance), due, late_chance)
    table["open_chance"] = open_chance.round(3)
    table["model_s"] = _seconds(_interval(rivals.by_model, rivals.open_chance(1))[:, 1])
    table["history_s"] = _seconds(_interval(rivals.by_history, rivals.open_chance(0))[:, 1])
    may_be_open = (rivals.open_chance(1) > 0) | (open_chance >= LEAST_OPEN_CHANCE)
    # An order that the model lacks may have no precedent either.
    table = table[may_be_open & ~np.isnan(if_open[:, MEDIAN])]
    # Those that have probably left come last.
    table = table.assign(has_left=table["open_chance"] < 0.5)
    table = table.sort_values(["has_left", "remaining_s", "order"], ignore_index=True)
    return table.drop(columns="has_left")


def _interval(if_open: Floats, open_chance: Floats) -> Floats:
    """Return for each order the low end of its interval, its median, and the high end.

    The median allows for the chance that the order has left, and has no time to go. The interval is
    for the case that it is open. Where that would begin above the median, it is moved down.
    """
    level = 1 - 0.5 / np.maximum(open_chance, 0.5)
    median = np.rint(level * (len(LEVELS) + 1)).astype(np.intp).clip(min=0)
    low = np.minimum(median, LOW + 1)
    # Column 0 is no time at all, so each level is one further on than in `LEVELS`.
    padded = np.column_stack([0 * np.minimum(if_open[:, 0], 1), if_open])
    return np.take_along_axis(padded, np.column_stack([low, median, low + HIGH - LOW]), axis=1)


def _table(
    at: pd.Timestamp, orders: pd.DataFrame, quantiles: Floats, due: Floats, late_chance: Floats
) -> pd.DataFrame:
    """Return a row for each of the `orders`, from its three `quantiles`."""
    p10, median, p90 = _seconds(quantiles).T
    return pd.DataFrame(
        {
            "at": at,
            "order": orders["order"],
            "remaining_s": median,
            "p10_s": p10,
            "p90_s": p90,
            "completion": from_seconds(median, at),
            "due": from_seconds(due, at),
            "late_chance": np.where(np.isnan(due), np.nan, late_chance),
            **orders[["order_type", "station", "status"]],
        }
    )


def _seconds(times: Floats) -> Floats:
    """Return times to the millisecond. What never comes is NaN."""
    return np.where(np.isinf(times), np.nan, times).round(3)


def _due_in_log(log: EventLog, at: pd.Timestamp) -> pd.Series:
    """Return by order when it is due, in seconds from `at`. It is empty if the log does not say."""
    due = log.orders.get("due")
    if due is None or not pd.api.types.is_datetime64_any_dtype(due):
        return pd.Series(dtype=float)
    return (due - at).dt.total_seconds()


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
