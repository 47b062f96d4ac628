"""What a simulation gives back: KPIs with confidence intervals, every order, and a log."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ocelgen.durations import format_duration
from ocelgen.logs.event_log import EventLog
from ocelgen.logs.times import from_seconds
from ocelgen.model.experiment import Experiment
from ocelgen.model.kpis import estimate_kpis
from ocelgen.model.replications import Run
from ocelgen.model.simulated_log import order_names, simulated_log
from ocelgen.model.tables import plant_kpis, station_kpis
from ocelgen.notebook import as_html


class Results:
    """The replications of one simulation."""

    def __init__(
        self, experiment: Experiment, runs: Sequence[Run], workers: int | None = None
    ) -> None:
        self._experiment = experiment
        self._runs = runs
        self._workers = workers

    @property
    def operations(self) -> int:
        """The operations simulated, over all replications."""
        return sum(run.operations for run in self._runs)

    @cached_property
    def orders(self) -> pd.DataFrame:
        """`replication`, `order`, `order_type`, `release`, `completion` and `cycle_time_s`.

        If the orders were too many to keep unasked, the replications are run again for this.
        """
        experiment, runs = self._experiment, self._runs
        if any(len(run.exits.time) < run.finished.sum() for run in runs):
            runs = experiment.run(len(runs), self._workers)
        exits = [run.exits for run in runs]
        replication = np.repeat(np.arange(len(exits)), [len(each.time) for each in exits])
        number, kind, release = (
            np.concatenate([each.colours[name] for each in exits])
            for name in ("order", "type", "release")
        )
        completion = np.concatenate([each.time for each in exits])
        rows = pd.DataFrame(
            {
                "replication": replication,
                "order": order_names(experiment, number.astype(int)),
                "order_type": pd.Index(list(experiment.plant.types))[kind.astype(int)],
                "release": from_seconds(release, experiment.start),
                "completion": from_seconds(completion, experiment.start),
            }
        )
        rows["cycle_time_s"] = (rows["completion"] - rows["release"]).dt.total_seconds()
        return rows.iloc[np.lexsort((number, replication))].reset_index(drop=True)

    @cached_property
    def kpis(self) -> pd.DataFrame:
        """`kpi`, `of` (an order type or station), and its `mean` with a 95% interval `low`, `high`.

        The interval comes from the spread between replications; one alone gives none.
        """
        return estimate_kpis(self._experiment.plant, self._runs)

    def log(self, replication: int = 0) -> EventLog:
        """One replication's events. It is run again for this, so other runs keep no events."""
        if not 0 <= replication < len(self._runs):
            raise IndexError(f"There are {len(self._runs)} replications, got {replication}.")
        return simulated_log(self._experiment, replication)

    def summary(self) -> dict[str, Any]:
        """The KPIs as plain data."""
        summary: dict[str, Any] = {
            "replications": len(self._runs),
            "orders": sum(int(run.finished.sum()) for run in self._runs),
            "operations": self.operations,
            "order_types": {},
            "stations": {},
        }
        for row in self.kpis.astype(object).where(self.kpis.notna(), None).to_dict("records"):
            kpi, of = row.pop("kpi"), row.pop("of")
            group = "order_types" if kpi == "cycle_time_s" else "stations"
            (summary[group].setdefault(of, {}) if of else summary)[kpi] = row
        stations = summary["stations"]
        summary["bottleneck"] = max(stations, key=lambda s: stations[s]["utilisation"]["mean"] or 0)
        return summary

    def _repr_html_(self) -> str:
        return as_html(self, plant_kpis(self.kpis), station_kpis(self.kpis))

    def __repr__(self) -> str:
        summary = self.summary()
        return (
            f"<Results: {summary['replications']} replications, mean cycle time "
            f"{format_duration(summary['cycle_time_s']['mean'])}, "
            f"bottleneck {summary['bottleneck']}>"
        )
