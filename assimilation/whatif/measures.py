"""What scenarios are compared by, read from each run."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ocelgen.runs.experiment import Experiment
from ocelgen.runs.kpis import measures
from ocelgen.runs.kpis.measures import Period
from ocelgen.runs.replications import Run


class Kpi(NamedTuple):
    column: str
    label: str
    more_is_better: bool


#: By the name that `rank_by` takes.
KPIS = {
    "cycle_time": Kpi("cycle_time_s", "Cycle time", False),
    "finished": Kpi("finished", "Orders finished", True),
    "makespan": Kpi("makespan_s", "Makespan", False),
    "throughput": Kpi("throughput_per_day", "Throughput a day", True),
    "work_in_progress": Kpi("work_in_progress", "Work in progress", False),
    "on_time": Kpi("on_time", "On time", True),
}


def measure(experiment: Experiment, runs: list[Run], period: Period) -> pd.DataFrame:
    """A row for each run. With a horizon it has `finished`, and otherwise `makespan_s`.

    Those two are of the whole run, and the other KPIs of the period.
    """
    usual = measures.measure(experiment, runs, period).xs("", axis=1, level="of")
    if experiment.horizon < np.inf:
        output = {"finished": [run.finished[run.last_open].sum() for run in runs]}
    else:
        output = {"makespan_s": [run.times[-1] or np.nan for run in runs]}
    table = usual.assign(**output, on_time=[_on_time(run, period) for run in runs])
    columns = [kpi.column for kpi in KPIS.values() if kpi.column in table]
    return table[columns].rename_axis(index="replication", columns=None)


def _on_time(run: Run, period: Period) -> float:
    done, due = run.exits.time, run.exits.colours["due"]
    first, last = period.first_row(run), period.last_row(run)
    counts = ~np.isnan(due) & (done >= run.times[first]) & (done <= run.times[last])
    return float(np.mean(done[counts] <= due[counts])) if counts.any() else np.nan
