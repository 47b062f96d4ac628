"""From a run's firings to an `EventLog`."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ocelgen.logs.event_log import TIME_COLUMNS, EventLog, Reading, assemble
from ocelgen.logs.times import from_seconds
from ocelgen.model.experiment import Experiment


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
    # Every visit has one firing of each kind, so sorting lines them up.
    firings = firings.sort_values(["order", "visit"])
    arrive, start, end = (
        firings[firings["column"] == name].reset_index(drop=True) for name in TIME_COLUMNS
    )
    names = order_names(experiment, start["order"].to_numpy(int))
    operations = pd.DataFrame(
        {
            "order": names,
            "resource": start["resource"],
            "queue": start["station"],
            "operation": pd.Categorical.from_codes(
                start["operation"].to_numpy(int) - 1, pd.Index(list(plant.operations), dtype=str)
            ),
            "arrive": from_seconds(arrive["time"], experiment.start),
            "start": from_seconds(start["time"], experiment.start),
            "end": from_seconds(end["time"], experiment.start),
        }
    )
    if experiment.orders is None:
        kinds = pd.Index(list(plant.types))[start["type"].to_numpy(int)]
        orders = pd.DataFrame({"order_type": kinds}, names)[~names.duplicated()]
    else:
        orders = experiment.orders.set_index("order")
    return assemble(operations, orders, Reading("simulation", rows=len(firings)))
