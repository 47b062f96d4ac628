"""Tests the method on orders that it has not seen, beside plain history.

A model is mined from the log's earlier part alone, and is given all the log's releases. The cycle
times of the later orders are then compared with what the model gives them, and with those of the
earlier orders. A model that cannot match history there has learned nothing that lasts.

Orders that are still open at the end would bias either side. So cycle times are capped at a
*horizon*, and only orders that were released that long before the end are compared.
"""

from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy import special, stats

from ocelgen.arrays import Floats
from ocelgen.errors import InputError
from ocelgen.logs.event_log import EventLog
from ocelgen.mining.selection.replaying import Replayer
from ocelgen.mining.selection.stays import Stays
from ocelgen.mining.settings.selection import BacktestSettings
from ocelgen.model.check import Backtest
from ocelgen.model.part import rounded
from ocelgen.plant_model import Model
from ocelgen.replay.verdict import FEWEST

# The upper quantile of a two-sided 95% interval.
_LEVEL = 0.975


def backtest(
    replayer: Replayer, model_of: Callable[[EventLog], Model], settings: BacktestSettings
) -> Backtest | None:
    """Return how a model of the earlier part does, or None if the log is too short to say.

    `model_of` mines that part.
    """
    real = replayer.real
    cycle_times = real.last_seen - real.began
    cut = float(np.quantile(real.began, settings.earlier_share))
    horizon = min(
        float(np.quantile(cycle_times, settings.horizon_quantile)),
        settings.horizon_share * (replayer.until - cut),
    )
    is_later = (real.began >= cut) & (real.began <= replayer.until - horizon)
    is_earlier = real.began <= cut - horizon
    if min(is_later.sum(), is_earlier.sum()) < FEWEST or not cycle_times[is_later].any():
        return None
    if (cycle_times[is_later] >= horizon).mean() > settings.most_capped:
        return None

    log = replayer.aligned.log
    since = (log.first + pd.Timedelta(seconds=cut)).floor("s")
    try:
        model = model_of(log.between(until=since))
        runs = replayer.for_model(model).run(model)
    except InputError:
        return None
    if runs is None:
        return None

    later_orders = real.order[real.is_first][is_later]
    later = cycle_times[is_later].clip(max=horizon)
    predicted = [_capped_cycle_times(run, later_orders, horizon) for run in runs]
    means = np.array([times.mean() for times in predicted])
    spread = means.std(ddof=1) * np.sqrt(1 + 1 / len(means))
    return Backtest(
        since=since,
        orders=len(later),
        distance=_distance(later, np.concatenate(predicted)),
        history_distance=_distance(later, cycle_times[is_earlier].clip(max=horizon)),
        error=rounded(means.mean() / later.mean() - 1),
        chance=rounded(special.stdtrit(len(means) - 1, _LEVEL) * spread / later.mean()),
    )


def _capped_cycle_times(run: Stays, orders: np.ndarray, horizon: float) -> Floats:
    """Return the cycle times of some orders. One that never got to start takes the horizon."""
    by_order = np.full(len(run.release), horizon)
    by_order[run.order[run.is_first]] = run.last_seen - run.began
    return by_order[orders].clip(max=horizon)


def _distance(real: Floats, predicted: Floats) -> float:
    """Return how far the predicted times must move, on average, to become the real ones."""
    return rounded(stats.wasserstein_distance(real, predicted) / real.mean())
