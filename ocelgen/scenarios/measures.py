"""What scenarios are compared by: the KPIs, the one that ranks, and the period that they cover.

The *period* is the part of each run that is measured. The steady one is what follows the warm-up. A
scenario's *experiment* is what is simulated for it: its model, the orders to release, a start and a
seed. "As is" is the scenario that changes nothing.
"""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from ocelgen.errors import InputError, suggest
from ocelgen.runs.experiment import Experiment
from ocelgen.runs.kpis import measures
from ocelgen.runs.kpis.measures import Period
from ocelgen.runs.kpis.settling import steady_period
from ocelgen.runs.replications import Run
from ocelgen.scenarios.scenario_file import AS_IS
from ocelgen.scenarios.sweeping import Experiments, Runs


class Kpi(NamedTuple):
    """A figure that scenarios can be ranked by."""

    #: Its name in tables, and in reports.
    column: str
    label: str
    more_is_better: bool


#: By the name that `rank_by` takes.
KPIS = {
    "cycle_time": Kpi("cycle_time_s", "Cycle time", more_is_better=False),
    "finished": Kpi("finished", "Orders finished", more_is_better=True),
    "makespan": Kpi("makespan_s", "Makespan", more_is_better=False),
    "throughput": Kpi("throughput_per_day", "Throughput a day", more_is_better=True),
    "work_in_progress": Kpi("work_in_progress", "Work in progress", more_is_better=False),
    "on_time": Kpi("on_time", "On time", more_is_better=True),
}


def ranking_kpi(name: str | None, base: Experiment) -> str:
    """Return the name of the KPI that ranks: `name`, if this experiment can measure it.

    By default it is cycle time. In a closed loop, whose orders are limited anyway, it is output.
    """
    # Output is the orders finished in a given time, or the time to finish the given orders.
    has_duration = base.horizon < math.inf
    output = "finished" if has_duration else "makespan"
    unmeasured = "makespan" if has_duration else "finished"
    if name is None:
        is_closed_loop = base.orders is None and base.model.releases.gap is None
        return output if is_closed_loop else "cycle_time"
    if name == unmeasured:
        needs = "a count or an orders file" if has_duration else "a duration"
        raise InputError(f'Ranking by "{name}" needs {needs}. Give one, or rank by {output}.')
    if name not in KPIS:
        usable = [kpi for kpi in KPIS if kpi != unmeasured]
        raise InputError(f'Scenarios cannot be ranked by "{name}". {suggest(name, usable)}')
    return name


def common_period(experiments: Experiments, runs: Runs) -> Period:
    """Return the part of each run that is measured: the steady period of "as is".

    If any scenario has no steady state, it is the whole run. That scenario's slowest orders, or its
    stop, would otherwise fall outside the period, and it would look too good.
    """
    periods = {name: steady_period(experiments[name], runs[name]) for name in runs}
    if not all(period.first for period in periods.values()):
        return Period()
    in_weeks = any(period.in_weeks for period in periods.values())
    return periods[AS_IS]._replace(in_weeks=in_weeks)


def measure(experiment: Experiment, runs: list[Run], period: Period) -> pd.DataFrame:
    """Return a row of KPIs for each run.

    With a duration it has `finished`, the orders that left within it, and otherwise `makespan_s`,
    the seconds until the run ended with an empty plant. Those two are of the whole run.

    The other KPIs are of the period: the mean `cycle_time_s` from release to exit,
    `throughput_per_day`, the time average of `work_in_progress`, and `on_time`, which is the share
    of the finished orders with a due date that met it.
    """
    whole_plant = measures.measure(experiment, runs, period).xs("", axis=1, level="of")
    if experiment.horizon < math.inf:
        output = {"finished": [run.finished[run.last_open].sum() for run in runs]}
    else:
        output = {"makespan_s": [run.times[-1] or np.nan for run in runs]}
    table = whole_plant.assign(**output, on_time=[_share_on_time(run, period) for run in runs])
    columns = [kpi.column for kpi in KPIS.values() if kpi.column in table]
    return table[columns].rename_axis(index="replication", columns=None)


def _share_on_time(run: Run, period: Period) -> float:
    """Return the share of the period's orders that met their due date, or NaN if none has one."""
    completion = run.exits.time
    due = run.exits.colours["due"]
    begin = run.times[period.first_row(run)]
    end = run.times[period.last_row(run)]
    counted = ~np.isnan(due) & (completion >= begin) & (completion <= end)
    if not counted.any():
        return np.nan
    return float(np.mean(completion[counted] <= due[counted]))
