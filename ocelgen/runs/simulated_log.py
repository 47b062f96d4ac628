"""From a run's firings to an `EventLog`."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ocelgen.logs.event_log import TIME_COLUMNS, EventLog, Reading, assemble
from ocelgen.logs.times import from_seconds
from ocelgen.runs.experiment import Experiment
from ocelgen.runs.order_tokens import orders_from


def own_order_name(number: int) -> str:
    """What an order is called that the model has released itself."""
    return f"O{number + 1:06}"


def order_names(experiment: Experiment, numbers: NDArray[np.int64]) -> pd.Index:
    """What the orders with these numbers are called."""
    names = [own_order_name(number) for number in range(numbers.max(initial=0) + 1)]
    known = [each.order for each in experiment.live.state.positions] if experiment.live else []
    known += [] if experiment.orders is None else experiment.orders["order"].tolist()
    names[: len(known)] = (own or made for own, made in zip(known, names, strict=False))
    return pd.Index(names)[numbers]


def simulated_log(experiment: Experiment, replication: int) -> EventLog:
    """Run one replication, recording every Arrive, Produce and Route."""
    plant = experiment.plant
    firings = _firings(experiment, replication)
    rows = sum(map(len, firings.values()))
    arrive, start, end = (firings.pop(name) for name in TIME_COLUMNS)
    # Every visit has one firing of each, so they line up, unless it was in process at the start.
    if len(start) < len(end):
        arrive, start = (
            end[["order", "visit"]].merge(each, how="left") for each in (arrive, start)
        )
    leave = firings["leave"].assign(visit=lambda own: own["visit"] - 1)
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
    pieces: dict[str, list[pd.DataFrame]] = {kind: [] for kind in (*TIME_COLUMNS, "leave")}
    for trace in simulation.stream():
        for kind, own in pieces.items():
            rows = (meanings["column"] == kind).to_numpy()[trace.transition]
            names = trace.colours if kind == "end" else ("order", "visit", "release")
            piece = pd.DataFrame({name: trace.colours[name][rows] for name in names})
            piece["time"] = trace.time[rows]
            if kind == "end":
                for name in ("station", "resource"):
                    piece[name] = meanings[name].array[trace.transition[rows]]
            own.append(piece)
    return {
        kind: pd.concat(pieces.pop(kind)).sort_values(["order", "visit"], ignore_index=True)
        for kind in list(pieces)
    }
