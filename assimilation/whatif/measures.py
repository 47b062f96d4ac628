"""What scenarios are compared by, read from each run."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ocelgen.durations import DAY
from ocelgen.model.net.plant_net import EXIT, IN_PLANT
from ocelgen.model.replications import Run

# Cycle times still grow if the last third of the orders take this much longer than the middle.
_GROWTH, _FEWEST = 1.3, 60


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


def measure(runs: list[Run], for_a_period: bool) -> pd.DataFrame:
    """A row for each run. Over a period it has `finished`, and otherwise `makespan_s`."""
    rows = []
    for exits, totals, span, *_ in runs:
        done, due = pd.Series(exits.time), pd.Series(exits.colours["due"])
        finished, span = totals.fired[EXIT], span or np.nan
        rows.append(
            {
                "cycle_time_s": (done - exits.colours["release"]).mean(),
                **({"finished": finished} if for_a_period else {"makespan_s": span}),
                "throughput_per_day": finished * DAY / span,
                "work_in_progress": totals.token_time[IN_PLANT] / span,
                "on_time": (done <= due)[due.notna()].mean(),
            }
        )
    return pd.DataFrame(rows).rename_axis("replication")


def keeps_growing(runs: list[Run]) -> bool:
    """Whether later orders take ever longer, as they do in an overloaded plant."""
    thirds = np.zeros(3)
    for exits, *_ in runs:
        release = exits.colours["release"]
        if len(release) < _FEWEST:
            return False
        cycle_times = (exits.time - release)[release.argsort()]
        thirds += [part.mean() for part in np.array_split(cycle_times, 3)]
    return bool(thirds[2] > _GROWTH * thirds[1])
