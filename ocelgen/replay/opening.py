"""The plant as it was when a log began. Where its orders were shows in what they did next."""

import pandas as pd

from ocelgen.logs.event_log import EventLog
from ocelgen.model.positions import Position, Way
from ocelgen.model.state import PlantState
from ocelgen.plant_model import Model
from ocelgen.replay.alignment import Aligner

# So many visits tell apart the layers of a route that are nearly alike.
_AHEAD = 100


def opening_state(model: Model, log: EventLog, visits: pd.DataFrame, since: float) -> PlantState:
    """Each order in these `visits` of mining's is at its first, just before the time `since`.

    It is in process there if it had started by then, and otherwise waits.
    """
    aligner, positions = Aligner(model), []
    at = log.first + pd.Timedelta(seconds=since) - pd.Timedelta(milliseconds=1)
    rows = visits.groupby("order").head(_AHEAD)
    starts, came = ((rows[name] - since).tolist() for name in ("start", "began"))
    names = rows[["resource", "queue", "operation"]].astype(object)
    sightings = list(names.where(names.notna(), None).itertuples(index=False, name=None))
    orders = log.orders.drop(columns="release")
    if "due" in orders and pd.api.types.is_datetime64_any_dtype(orders["due"]):
        orders["due"] = (orders["due"] - at).dt.total_seconds()
    known = orders.astype(object).where(orders.notna(), None).to_dict("records")
    left = (rows["last"] & rows["end"].notna()).tolist()
    for order, own in rows.groupby("order").indices.items():
        kind = known[order]["order_type"]
        if kind in model.order_types and (
            place := aligner.first_place(kind, [sightings[row] for row in own], left[own[-1]])
        ):
            way = Way(str(place.station), *place[1:])
            name = orders.index[order]
            position = Position(name, kind, "waiting", 0.0, [way], fields=known[order])
            if starts[own[0]] < 0:
                resource = sightings[own[0]][0]
                position = position._replace(
                    status="processing", since=starts[own[0]], resource=resource
                )
            positions.append((came[own[0]], position))
    positions.sort(key=lambda pair: pair[0])
    return PlantState(at, [position for _, position in positions])
