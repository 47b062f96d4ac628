"""What `validate` gives back: the verdict, the scores, and where a model goes wrong.

In a trace-driven run, the model's operations take the times that the log has. In a quasi
trace-driven run, each takes the time of the same rank in the model's own distribution.
"""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from assimilation.validation.scores import SCORE_FIELDS
from ocelgen.notebook import as_html
from ocelgen.toolkit import MEASURES, Outcome, Replay, series, values_of
from twin_validators import Score


@dataclass(frozen=True, repr=False)
class Validation:
    """The verdict on a model for a log, with scores over all orders and in `by_order_type`."""

    #: "valid", "not valid" or "inconclusive", and the same in a few sentences.
    verdict: Outcome
    explanation: str
    tolerance: float
    #: What the verdict compares, for all orders and each `order_type` with enough: a `figure` such
    #: as the mean, `real`, `simulated`, the `error`, what is `allowed`, and what `chance` can do.
    figures: pd.DataFrame
    #: For "inconclusive": about how many orders a log would need.
    orders_needed: int | None
    #: Visits, waits and times by station, the largest `effect_s` on cycle time first, and `advice`.
    stations: pd.DataFrame
    #: The order type that `stations` is about, if one alone keeps the model from being valid.
    stations_for: str | None
    #: What limits the model, or this test of it.
    caveats: list[str]
    #: From independent runs.
    r2: float
    ks_p: float
    #: From quasi trace-driven runs.
    dtw: float
    spectral: float
    #: Whether the verdict is "valid".
    valid: bool
    #: The R² that a true model would reach on such a log. It does not decide the verdict.
    threshold: float
    orders: int
    real_mean_s: float
    simulated_mean_s: float
    #: The same fields for each order type with two or more values, commonest first.
    by_order_type: pd.DataFrame
    #: What was scored: "cycle-time" or "inter-departure".
    measure: str
    #: The four scores of trace-driven runs against the log.
    logic: dict[str, float]
    #: The four scores of quasi trace-driven runs against the trace-driven ones.
    inputs: dict[str, float]
    #: For a model that is not valid: "logic", "inputs" or "both".
    fault: str | None
    #: `real_mean_s` and `model_mean_s` of each resource's operations, the one whose difference
    #: adds up to most first.
    processing_times: pd.DataFrame
    replay: Replay
    #: What screening set aside or assumed in the log, in sentences.
    screened: list[str] = field(default_factory=list)

    def score(self, fitness: Score) -> float:
        """Return the mean of a function of your own on the log's series and each replication's."""
        real = values_of(self.replay.real, self.measure)
        runs = series(self.replay.simulated, self.measure)
        return float(np.mean([fitness(real, run) for run in runs]))

    def summary(self) -> dict[str, Any]:
        """Return the verdict and the scores as plain data."""
        return {
            **self._overall_scores(),
            "explanation": self.explanation,
            "tolerance": self.tolerance,
            "orders_needed": self.orders_needed,
            "measure": self.measure,
            "logic": self.logic,
            "inputs": self.inputs,
            "fault": self.fault,
            "figures": _plain(self.figures).to_dict("records"),
            "stations_for": self.stations_for,
            "stations": _plain(self.stations).to_dict("index"),
            "by_order_type": self.by_order_type.to_dict("index"),
            "processing_times": self.processing_times.to_dict("index"),
            "warnings": self.replay.warnings,
            "screened": self.screened,
            "caveats": self.caveats,
        }

    def _overall_scores(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in SCORE_FIELDS}

    def _repr_html_(self) -> str:
        overall = pd.DataFrame([self._overall_scores()], ["All"])
        tables = [pd.concat([overall, self.by_order_type])]
        if not self.valid:
            tables.append(self.stations)
        notes = [self.explanation, *self.caveats, *self.screened, *self.replay.warnings]
        return as_html(self, *tables, notes=notes)

    def __repr__(self) -> str:
        error = self.figures["error"].iloc[0]
        return f"<Validation: {self.verdict}, mean {MEASURES[self.measure]} {error:+z.1%}>"


def _plain(table: pd.DataFrame) -> pd.DataFrame:
    """Return a table with None for NaN, which JSON lacks."""
    return table.astype(object).where(table.notna(), None)
