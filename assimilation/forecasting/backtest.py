"""Forecasts made at earlier moments of a log, set beside what then happened.

The model is brought up to the first of these moments as it would have been then, and is used for
all of them. A given model that was mined from this very log is mined again up to there, or it
would know the answers. The state and the history at each moment are read from the log up to it.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from assimilation.forecasting.blending import Blend, Cases, comparable, is_miss, quantiles_of
from assimilation.forecasting.present import PresentPlant
from assimilation.forecasting.rivals import (
    HIGH,
    LEVELS,
    LOW,
    MEDIAN,
    rival_forecasts,
)
from ocelgen import EventLog, InputError, Model
from ocelgen.durations import format_duration
from ocelgen.times import parse_time
from ocelgen.toolkit import (
    last_events,
    mine,
    present_model,
    run_futures,
    synchronise,
    without_stops,
)

# The moments are those by which these shares of the log's operations were over. So they fall in
# working time, the first has a log to learn from, and after the last some orders can finish.
_SHARES_OF_LOG = (0.5, 0.6, 0.7, 0.8, 0.9)
# A log with fewer finished orders than this is not backtested.
_FEWEST_FINISHED = 20
# Speed: all moments together get as many runs as the forecast itself, but each at least this many.
# The least and the greatest of nine runs are an 80% interval.
_FEWEST_RUNS = 9
# Stands for never, in seconds, where quantiles are interpolated.
_NEVER = 1e12


def backtest(
    log: EventLog,
    plant: PresentPlant,
    open_orders: pd.Series,
    given: Model | None,
    update: bool,
    runs: int,
    seed: int,
) -> Cases | None:
    """Return the forecasts of earlier moments with their outcomes, or None if the log is too short.

    All but the `open_orders` are taken to have finished. `given` and `update` are as for `predict`,
    and `runs` is the number of runs of the present forecast.
    """
    is_open = log.orders.index.isin(open_orders)
    if np.count_nonzero(~is_open) < _FEWEST_FINISHED:
        return None
    events = last_events(log.operations)
    moments = events.quantile(_SHARES_OF_LOG, interpolation="lower").unique()
    model = _model_then(log.between(until=moments[0]), plant.model, given, update)
    if model is None:
        return None

    last_event = events.groupby(log.operations["order"], observed=True).max()
    # For an order that is still open, the outcome is only known to be later than now.
    finish = last_event.set_axis(log.orders.index).mask(is_open, plant.state.at)
    runs_each = max(runs // len(_SHARES_OF_LOG), _FEWEST_RUNS)
    parts = list(_cases(log, model, list(moments), finish, plant.state.at, runs_each, seed))
    return Cases(*(np.concatenate(column) for column in zip(*parts, strict=True)))


def summary(cases: Cases | None, blend: Blend) -> str | None:
    """Return how the backtest came out and what follows, or None if it decided nothing."""
    cases = comparable(cases)
    if cases is None or blend == Blend():
        return None

    def error(model_weight: float) -> str:
        median = np.minimum(quantiles_of(Blend(model_weight), cases)[:, 1], cases.horizon)
        return format_duration(float(np.abs(median - cases.actual).mean()))

    text = (
        f"In {len(cases.actual)} forecasts from earlier in this log, the model erred by {error(1)} "
        f"on average and history by {error(0)}."
    )
    if blend.model_weight < 1:
        text += (
            f" So the model counts for {blend.model_weight:.0%} and history for the rest, "
            f"which erred by {error(blend.model_weight)}."
        )
    if blend.earlier or blend.later:
        low, _, high = quantiles_of(Blend(blend.model_weight), cases).T
        held = 1 - is_miss(low, high, cases)[high < cases.horizon].mean()
        text += f" The 80% interval held for {held:.0%} of the orders, so it has been widened."
    return text


def _model_then(
    early_log: EventLog, present: Model, given: Model | None, update: bool
) -> Model | None:
    """Return the model as it would have been at the end of a log, or None if none can be mined."""
    if given is not None and not update:
        return given
    if given is not None and not _was_mined_from(given, early_log):
        return present_model(early_log, given)[0]
    # Speed: the choice among rival explanations is not made again.
    selection = present.check.selection if present.check else None
    try:
        return without_stops(mine(early_log, latest=True, selection=selection).model)
    except InputError:
        return None


def _was_mined_from(model: Model, log: EventLog) -> bool:
    """Return whether a model comes from the same log, so that it may know what is to be tested."""
    if model.start is None or not model.is_estimated():
        return False
    return log.first <= parse_time(model.start, log.timezone, "start") <= log.last


def _cases(
    log: EventLog,
    model: Model,
    moments: list[pd.Timestamp],
    finish: pd.Series,
    now: pd.Timestamp,
    runs: int,
    seed: int,
) -> Iterator[Cases]:
    """Yield for each moment the forecasts of the orders that were indeed open then."""
    for number, moment in enumerate(moments):
        log_then = log.between(until=moment)
        state = synchronise(model, log_then, moment)
        exit_times = np.minimum(run_futures(model, state, None, runs, seed).exit_times, _NEVER)
        # Weibull's plotting positions give an interval its coverage however few the runs are.
        simulated = np.quantile(exit_times, LEVELS, axis=0, method="weibull").T
        rivals = rival_forecasts(log_then, model, state, simulated)

        actual = (finish[rivals.orders["order"]] - moment).dt.total_seconds().to_numpy()
        was_open = actual > 0
        yield Cases(
            by_model=rivals.by_model[was_open][:, [LOW, MEDIAN, HIGH]],
            by_history=rivals.by_history[was_open][:, [LOW, MEDIAN, HIGH]],
            actual=actual[was_open],
            horizon=np.full(np.count_nonzero(was_open), (now - moment).total_seconds()),
            moment=np.full(np.count_nonzero(was_open), number),
        )
