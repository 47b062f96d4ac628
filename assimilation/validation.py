"""Whether a model gives the cycle times of a log."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from assimilation.replay import Replay, replay
from ocelgen import EventLog, InputError, Model
from twin_validators import ks_p, r2

# A model is valid if it reaches this R², or if the log is no further from it than its own
# replications are. Successive cycle times are correlated, which makes a KS test reject true models.
_GOOD_ENOUGH = 0.9
_FALSE_ALARMS = 0.025


@dataclass(frozen=True, repr=False)
class Validation:
    """Scores of a model against a log, over all orders and in `by_order_type`."""

    r2: float
    ks_p: float
    valid: bool
    #: The R² that `valid` needed.
    threshold: float
    orders: int
    real_mean_s: float
    simulated_mean_s: float
    #: The same fields for each order type with two or more finished orders, commonest first.
    by_order_type: pd.DataFrame
    replay: Replay

    def summary(self) -> dict[str, Any]:
        """The scores as plain data."""
        return {
            **{name: getattr(self, name) for name in _FIELDS},
            "by_order_type": self.by_order_type.to_dict("index"),
            "warnings": self.replay.warnings,
        }

    def __repr__(self) -> str:
        verdict = "valid" if self.valid else "not valid"
        return f"<Validation: {verdict}, R² {self.r2:.3f}, KS p {self.ks_p:.3g}>"


_FIELDS = ("r2", "ks_p", "valid", "threshold", "orders", "real_mean_s", "simulated_mean_s")


def validate(
    model: Model,
    log: EventLog,
    *,
    replications: int = 40,
    seed: int = 0,
    workers: int | None = None,
) -> Validation:
    """Release the log's orders into the model, and compare the cycle times."""
    if replications < 1:
        raise InputError(f"--replications must be 1 or more, got {replications}.")
    both = replay(model, log, replications, seed, workers)
    simulated = dict(iter(both.simulated.groupby("order_type")))
    by_type = {
        name: _score(real, simulated[name])
        for name, real in both.real.groupby("order_type")
        if len(real) > 1 and name in simulated
    }
    table = pd.DataFrame(list(by_type.values()), list(by_type), list(_FIELDS))
    table = table.sort_values("orders", ascending=False, kind="stable")
    return Validation(**_score(both.real, both.simulated), by_order_type=table, replay=both)


def _score(real: pd.DataFrame, simulated: pd.DataFrame) -> dict[str, Any]:
    observed, pooled = real["cycle_time_s"].to_numpy(), simulated["cycle_time_s"].to_numpy()
    run = simulated["replication"].to_numpy()
    threshold = _GOOD_ENOUGH
    if len(runs := np.unique(run)) > 1 and observed.var() > 0:
        # Each replication's mean squared distance from the rest, on the scale of the log's R².
        own = [(pooled[run == each], pooled[run != each]) for each in runs]
        distances = [(1 - r2(one, rest)) * one.var() for one, rest in own]
        usual = np.quantile(distances, 1 - _FALSE_ALARMS, method="higher")
        threshold = min(threshold, 1 - usual / observed.var())
    fit = r2(observed, pooled)
    scores = (fit, ks_p(observed, pooled), bool(fit >= threshold), float(threshold), len(observed))
    return dict(zip(_FIELDS, (*scores, float(observed.mean()), float(pooled.mean())), strict=True))
