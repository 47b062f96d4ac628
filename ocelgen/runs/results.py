"""What a simulation gives back: KPIs with confidence intervals, every order, and a log.

They come from the runs of one *experiment*: a model, with the orders to release, a start and a
seed. KPIs cover a *period* of each run, by default what follows its warm-up, if it has one.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ocelgen.durations import format_duration
from ocelgen.logs.event_log import EventLog
from ocelgen.notebook import as_html
from ocelgen.plant_model import Model
from ocelgen.runs.caveats import load_caveats, model_caveats, order_caveats, run_caveats
from ocelgen.runs.experiment import Experiment
from ocelgen.runs.kpis.bottleneck import gains_from_speed
from ocelgen.runs.kpis.intervals import estimate_kpis
from ocelgen.runs.kpis.measures import Period, all_time, measure, ratio, readings_over, state_times
from ocelgen.runs.kpis.settling import steady_period
from ocelgen.runs.replications import Run
from ocelgen.runs.simulated_log import order_names, simulated_log
from ocelgen.times import from_seconds
from ocelgen.views import tables


class Results:
    """The replications of one simulation.

    `kpis` and `bottleneck` each take further runs, which are made when they are first read.
    """

    def __init__(
        self,
        given: Model,
        experiment: Experiment,
        runs: Sequence[Run],
        workers: int | None = None,
        period: Period | None = None,
    ) -> None:
        self._given = given
        self._experiment = experiment
        self._runs = runs
        self._workers = workers
        self._period = steady_period(experiment, runs) if period is None else period

    @property
    def operations(self) -> int:
        """The operations simulated, over all replications."""
        return sum(run.operations for run in self._runs)

    @property
    def warm_up_s(self) -> float:
        """The time at the start of each run that the KPIs leave out."""
        first = self._period.first
        return float(self._experiment.checkpoints[first - 1]) if first else 0.0

    @cached_property
    def orders(self) -> pd.DataFrame:
        """`replication`, `order`, `order_type`, `release`, `completion` and `cycle_time_s`.

        It has every order, also those of the warm-up. If they were too many to keep unasked, the
        replications are run again for this.
        """
        experiment = self._experiment
        runs = self._runs
        if any(len(run.exits.time) < run.finished[-1].sum() for run in runs):
            runs = experiment.run(len(runs), self._workers)
        exits = [run.exits for run in runs]
        replication = np.repeat(np.arange(len(exits)), [len(trace.time) for trace in exits])
        number, type_code, release = (
            np.concatenate([trace.colours[name] for trace in exits])
            for name in ("order", "type", "release")
        )
        completion = np.concatenate([trace.time for trace in exits])
        rows = pd.DataFrame(
            {
                "replication": replication,
                "order": order_names(experiment, number.astype(int)),
                "order_type": pd.Index(list(experiment.plant.types))[type_code.astype(int)],
                "release": from_seconds(release, experiment.start),
                "completion": from_seconds(completion, experiment.start),
            }
        )
        rows["cycle_time_s"] = (rows["completion"] - rows["release"]).dt.total_seconds()
        return rows.iloc[np.lexsort((number, replication))].reset_index(drop=True)

    @cached_property
    def kpis(self) -> pd.DataFrame:
        """`kpi`, `of` (an order type or station), its `mean`, and two 95% intervals.

        `low` to `high` is for the model, and `plant_low` to `plant_high` for the plant that it was
        mined from. One replication alone gives neither.
        """
        return estimate_kpis(self._experiment, self._runs, self._period, self._workers)

    @cached_property
    def stations(self) -> pd.DataFrame:
        """By station: the means of its KPIs, which take no further runs."""
        means = measure(self._experiment, self._runs, self._period).mean()
        names = list(self._experiment.plant.stations)
        of_stations = means.drop(
            ["cycle_time_s", "throughput_per_day", "work_in_progress"], level="kpi"
        )
        table = of_stations.unstack("kpi").loc[names, of_stations.index.unique("kpi")]
        return table.rename_axis(index="station", columns=None)

    @cached_property
    def resources(self) -> pd.DataFrame:
        """By resource: the share of its time in each state, from `working` to `off_shift`."""
        plant = self._experiment.plant
        times = state_times(plant, *readings_over(self._experiment, self._runs, self._period))
        whole = all_time(times).sum(axis=0)
        shares = {state: ratio(seconds.sum(axis=0), whole) for state, seconds in times.items()}
        return pd.DataFrame(shares, pd.Index(list(plant.posts_of), name="resource"))

    @cached_property
    def gains(self) -> pd.Series:
        """For the likely bottlenecks, the largest first: what 10% less time at that station gains.

        That is a share of the mean cycle time, or in a closed loop of the output.
        """
        return gains_from_speed(self._experiment, self._runs, self._period, self._workers)

    @property
    def bottleneck(self) -> str:
        """The station whose speeding up helps most."""
        return str(self.gains.index[0])

    @cached_property
    def caveats(self) -> list[str]:
        """What limits these results, in sentences."""
        experiment = self._experiment
        state = experiment.live.state if experiment.live else None
        return [
            *model_caveats(experiment.model),
            *order_caveats(self._given, experiment.orders, state),
            *load_caveats(self._given, experiment.model, experiment.orders),
            *run_caveats(experiment, self._runs),
        ]

    def log(self, replication: int = 0) -> EventLog:
        """Return one replication's events. It is run again for this, so other runs keep none."""
        if not 0 <= replication < len(self._runs):
            raise IndexError(f"There are {len(self._runs)} replications, got {replication}.")
        return simulated_log(self._experiment, replication)

    def summary(self) -> dict[str, Any]:
        """Return the KPIs, the bottleneck and the caveats as plain data."""
        summary: dict[str, Any] = {
            "replications": len(self._runs),
            "orders": sum(int(run.finished[-1].sum()) for run in self._runs),
            "operations": self.operations,
            "warm_up_s": self.warm_up_s,
            "order_types": {},
            "stations": {},
        }
        for row in self.kpis.astype(object).where(self.kpis.notna(), None).to_dict("records"):
            kpi = row.pop("kpi")
            subject = row.pop("of")
            if subject:
                group = "order_types" if kpi == "cycle_time_s" else "stations"
                summary[group].setdefault(subject, {})[kpi] = row
            else:
                summary[kpi] = row
        return summary | {
            "resources": self.resources.to_dict("index"),
            "bottleneck": self.bottleneck,
            "bottleneck_resources": self._experiment.plant.stations[self.bottleneck].resources,
            "gains": self.gains.to_dict(),
            "caveats": self.caveats,
        }

    def bottleneck_in_words(self) -> str:
        """Return which station the bottleneck is, and what speeding it up would gain."""
        return tables.bottleneck(self.gains, self._experiment.is_closed_loop)

    def _repr_html_(self) -> str:
        return as_html(
            self,
            tables.plant_kpis(self.kpis),
            tables.station_kpis(self.kpis, self.bottleneck),
            notes=self.caveats,
        )

    def __repr__(self) -> str:
        cycle_time = measure(self._experiment, self._runs, self._period)["cycle_time_s", ""].mean()
        caveats = f", {len(self.caveats)} caveats" if self.caveats else ""
        return (
            f"<Results: {len(self._runs)} replications, mean cycle time "
            f"{format_duration(cycle_time)}, bottleneck {self.bottleneck}{caveats}>"
        )
