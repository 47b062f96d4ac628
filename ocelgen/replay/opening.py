"""The plant as it was when a log began. Where its orders were shows in what they did next.

Aligned visits are those that have been matched to the model's stations and route steps.
"""

from typing import Any

import pandas as pd

from ocelgen.logs.event_log import EventLog
from ocelgen.model.positions import Position, Way
from ocelgen.model.state import PlantState
from ocelgen.plant_model import Model
from ocelgen.replay.alignment import Aligner
from ocelgen.replay.traces import sightings_in
from ocelgen.replay.visit_places import locate_visits

# So many visits tell apart the layers of a route that are nearly alike.
_VISITS_AHEAD = 100
# Orders follow recipes if at least this share of all moves are the likeliest of their rule.
_ON_RECIPE = 0.8
_JUST_BEFORE = pd.Timedelta(milliseconds=1)


def opening_state(model: Model, log: EventLog, visits: pd.DataFrame, since: float) -> PlantState:
    """Return the state just before `since`, in seconds from the log's first event.

    Each order in these aligned `visits` is at its first. It is in process there if it had started
    by then, and otherwise waits. One whose type or station the model lacks is left out.
    """
    at = log.first + pd.Timedelta(seconds=since) - _JUST_BEFORE
    visits = visits.groupby("order").head(_VISITS_AHEAD).reset_index(drop=True)
    # Without its steps, trimming can hardly tell that an order has left. But one that was there at
    # the start has had the whole log to do so.
    visits = visits.assign(finished=visits["end"].notna())
    sightings, seen = sightings_in(visits)
    located = locate_visits(Aligner(model, find_steps=_has_recipes(model)), visits, sightings, seen)
    fields_of = _fields(log.orders, at)
    heads = visits[visits["first"]].sort_values("began", kind="stable")
    positions = []
    for row, order, start in heads[["order", "start"]].itertuples():
        place = located.places[located.of_row[row]]
        if place is None:
            continue
        fields = fields_of[order]
        ways = [Way(str(place.station), place.operation, place.step)]
        name = log.orders.index[order]
        position = Position(name, fields["order_type"], "waiting", 0.0, ways, fields=fields)
        if start < since:
            resource = sightings[seen[row]].resource
            position = position._replace(
                status="processing", since=float(start - since), resource=resource
            )
        positions.append(position)
    return PlantState(at, positions)


def _has_recipes(model: Model) -> bool:
    """Return whether an order's stations tell its step. Speed: if not, the search is very slow."""
    usual = total = 0.0
    for station in model.stations:
        for rule in station.routing[:-1] or station.routing:
            shares = [move.share for move in rule.next]
            usual += (rule.observations or 1) * max(shares) / sum(shares)
            total += rule.observations or 1
    return usual >= _ON_RECIPE * total


def _fields(orders: pd.DataFrame, at: pd.Timestamp) -> list[dict[str, Any]]:
    """Return each order's type and attributes, with `due` in seconds from `at`."""
    orders = orders.drop(columns="release")
    if "due" in orders and pd.api.types.is_datetime64_any_dtype(orders["due"]):
        orders["due"] = (orders["due"] - at).dt.total_seconds()
    return orders.astype(object).where(orders.notna(), None).to_dict("records")
