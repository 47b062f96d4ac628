"""From a run's firings to an `EventLog`."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ocelgen.logs.event_log import TIME_COLUMNS, EventLog, Reading, assemble
from ocelgen.logs.times import from_seconds
from ocelgen.model.experiment import Experiment
from ocelgen.model.order_tokens import orders_from


def order_names(experiment: Experiment, numbers: NDArray[np.int64]) -> pd.Index:
    """What the orders with these numbers are called."""
    if experiment.orders is not None:
        return pd.Index(experiment.orders["order"])[numbers]
    return pd.Index([f"O{number + 1:06}" for number in range(numbers.max() + 1)])[numbers]


def simulated_log(experiment: Experiment, replication: int) -> EventLog:
    """Run one replication, recording every Arrive, Produce and Route."""
    plant = experiment.plant
    simulation = experiment.simulation(list(plant.events)).fork(replication=replication)
    trace = simulation.run().trace()
    events = pd.DataFrame(list(plant.events.values()), list(plant.events))
    events = events.reindex(simulation.transitions).astype("category").iloc[trace.transition]
    firings = events.reset_index(drop=True).assign(time=trace.time, **trace.colours)
    # Every visit has one firing of each of these, so sorting lines them up.
    firings = firings.sort_values(["order", "visit"])
    arrive, start, end = (
        firings[firings["column"] == name].reset_index(drop=True) for name in TIME_COLUMNS
    )
    leave = firings[firings["column"] == "leave"].assign(visit=lambda rows: rows["visit"] - 1)
    left = end[["order", "visit"]].merge(leave, how="left")["time"].fillna(end["time"])
    hidden = (arrive["visit"] == 1) & arrive["release"].isna()
    names = order_names(experiment, start["order"].to_numpy(int))
    operations = pd.DataFrame(
        {
            "order": names,
            "resource": start["resource"],
            "queue": start["station"],
            "operation": pd.Categorical.from_codes(
                start["operation"].to_numpy(int) - 1,
                pd.Index(list(plant.colours.codes["operation"]), dtype=str),
            ),
            "arrive": from_seconds(arrive["time"].mask(hidden), experiment.start),
            "start": from_seconds(start["time"], experiment.start),
            "end": from_seconds(left, experiment.start),
        }
    )
    first = start["visit"] == 1
    orders = orders_from(plant, start[first], experiment.start).set_axis(names[first])
    if experiment.orders is not None:
        given = experiment.orders.set_index("order").reindex(orders.index)
        orders = given.fillna(orders).join(orders.drop(columns=list(given), errors="ignore"))
    return assemble(operations, orders, Reading("simulation", rows=len(firings)))
