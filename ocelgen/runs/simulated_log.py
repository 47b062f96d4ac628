"""The event log of a simulated run: the firings of its transitions, lined up as operations.

The run is one replication of an *experiment*: a model, with the orders to release, a start and a
seed.
"""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ocelgen.logs.event_log import TIME_COLUMNS, EventLog, Reading, assemble
from ocelgen.runs.experiment import Experiment
from ocelgen.runs.order_tokens import orders_from
from ocelgen.times import from_seconds


def own_order_name(number: int) -> str:
    """Return what an order is called that the model has released itself."""
    return f"O{number + 1:06}"


def order_names(experiment: Experiment, numbers: NDArray[np.int64]) -> pd.Index:
    """Return what the orders with these numbers are called."""
    known: list[str | None] = []
    if experiment.live:
        known += [position.order for position in experiment.live.state.positions]
    if experiment.orders is not None:
        known += experiment.orders["order"].tolist()
    names = [own_order_name(number) for number in range(numbers.max(initial=0) + 1)]
    names[: len(known)] = (given or made for given, made in zip(known, names, strict=False))
    return pd.Index(names)[numbers]


def simulated_log(experiment: Experiment, replication: int) -> EventLog:
    """Run one replication, and return the log of every Arrive, Produce and Route."""
    plant = experiment.plant
    firings = _firings(experiment, replication)
    rows = sum(map(len, firings.values()))
    arrive, start, end = (firings.pop(name) for name in TIME_COLUMNS)
    # Every visit has one firing of each, so they line up, unless it was in process at the start.
    if len(start) < len(end):
        arrive = end[["order", "visit"]].merge(arrive, how="left")
        start = end[["order", "visit"]].merge(start, how="left")
    # A blocked order already has the number of its next visit when it leaves.
    leave = firings["leave"].assign(visit=firings["leave"]["visit"] - 1)
    left = end[["order", "visit"]].merge(leave, how="left")["time"].fillna(end["time"])
    hidden = (arrive["visit"] == 1) & arrive["release"].isna()
    names = order_names(experiment, end["order"].to_numpy(int))
    operations = pd.DataFrame(
        {
            "order": names,
            "resource": end["resource"],
            "queue": end["station"],
            "operation": pd.Categorical.from_codes(
                end["operation"].to_numpy(int) - 1,
                pd.Index(list(plant.colours.codes["operation"]), dtype=str),
            ),
            "arrive": from_seconds(arrive["time"].mask(hidden), experiment.start),
            "start": from_seconds(start["time"], experiment.start),
            "end": from_seconds(left, experiment.start),
        }
    )
    first = end["visit"] == 1
    orders = orders_from(plant, end[first], experiment.start).set_axis(names[first])
    if experiment.orders is not None:
        given = experiment.orders.set_index("order").reindex(orders.index)
        orders = given.fillna(orders).join(orders.drop(columns=list(given), errors="ignore"))
    return assemble(operations, orders, Reading("simulation", rows=rows))


def _firings(experiment: Experiment, replication: int) -> dict[str, pd.DataFrame]:
    """For each kind of event, its firings by order and visit.

    Memory: the run is read in pieces, and only the ends keep their place and all colours.
    """
    events = experiment.plant.events
    simulation = experiment.recording_events.fork(replication=replication)
    meanings = pd.DataFrame(list(events.values()), list(events))
    meanings = meanings.reindex(simulation.transitions).astype("category").reset_index(drop=True)
    pieces: dict[str, list[pd.DataFrame]] = {column: [] for column in (*TIME_COLUMNS, "leave")}
    for trace in simulation.stream():
        for column, collected in pieces.items():
            rows = (meanings["column"] == column).to_numpy()[trace.transition]
            names = trace.colours if column == "end" else ("order", "visit", "release")
            piece = pd.DataFrame({name: trace.colours[name][rows] for name in names})
            piece["time"] = trace.time[rows]
            if column == "end":
                for name in ("station", "resource"):
                    piece[name] = meanings[name].array[trace.transition[rows]]
            collected.append(piece)
    return {
        column: pd.concat(pieces.pop(column)).sort_values(["order", "visit"], ignore_index=True)
        for column in list(pieces)
    }
