"""Refuses a run that could never end, before it begins, and names the key that is to blame."""

import math
from collections.abc import Iterator
from typing import Any

from ocelgen.durations import DAY, format_duration
from ocelgen.errors import InputError
from ocelgen.model.distributions import Family
from ocelgen.model.part import Part
from ocelgen.model.route_graph import RouteGraph
from ocelgen.plant_model import Model

_YEAR = 365.25 * DAY
#: No time that an order or a resource spends is longer than this.
_LONGEST_TIME = 100 * _YEAR
# One replication of so many orders takes hours. Many more would seem never to end.
_MOST_ORDERS = 10**10
# An order that comes back so often to one step would practically never leave.
_MOST_VISITS = 100_000
# No run is longer than this.
_LONGEST_RUN = 10 * _LONGEST_TIME
# Only a move as rare as this can keep an order so long, and only if its share was not counted.
_RARE = 0.01
# A very long time under these keys only says "never".
_MAY_BE_ENDLESS = {"uptime", "due_in", "shutdowns", "releases"}


def require_sensible_model(model: Model) -> None:
    """Fail if a time is absurdly long, or if an order would practically never leave."""
    for place, duration in _durations(model, ""):
        _require_short(place.lstrip("."), duration)
    if not _has_rare_move(model):
        return
    graph = RouteGraph(model)
    for order_type in model.order_types:
        station, *_, visits = max(graph.visits(order_type), key=lambda visit: abs(visit[-1]))
        if not abs(visits) < _MOST_VISITS:
            raise InputError(
                f'stations["{station}"].routing: an order of type "{order_type}" comes back about '
                f'{abs(visits):,.0f} times before it leaves. Raise the "share" of the way out.'
            )


def require_sensible_releases(model: Model, count: float, horizon: float) -> None:
    """Fail if the model would release absurdly many of its own orders."""
    if _MOST_ORDERS < count < math.inf:
        raise InputError(f"--count must be at most {_MOST_ORDERS:,}, got {count:,}.")
    if count < math.inf:
        if count > 1 and model.releases.gap:
            _require_short("releases.gap", model.releases.gap)
        return
    rate = model.releases_per_day()
    if model.releases.gap and rate is None and not model.releases.wip_limit:
        raise InputError(
            "releases.gap: it is zero, so orders would be released without end at one instant. "
            "Give it a length, or release a number of orders with --count."
        )
    if horizon == math.inf:
        return
    if horizon > _LONGEST_RUN or horizon / DAY * (rate or 0) > _MOST_ORDERS:
        raise InputError(
            f"--duration is too long: {format_duration(horizon)}. It may be up to 1,000 years, "
            f"and up to {_MOST_ORDERS:,} orders at the rate that releases.gap gives."
        )


def _require_short(place: str, duration: Family) -> None:
    if duration.mean > _LONGEST_TIME:
        raise InputError(
            f"{place}: the mean is {duration.mean / _YEAR:,.0f} years. Durations are in seconds, "
            "and none may be over 100 years: correct it."
        )


def _durations(value: Any, place: str) -> Iterator[tuple[str, Family]]:
    """Yield each duration in a part of a model that must be short, with its place in the file."""
    if isinstance(value, Family):
        yield place, value
    elif isinstance(value, Part):
        for key, item in value:
            # Speed: routing rules are most of a large model, and hold no duration.
            if item and key not in _MAY_BE_ENDLESS and key != "routing":
                yield from _durations(item, f"{place}.{key}")
    elif isinstance(value, dict):
        for name, item in value.items():
            yield from _durations(item, f"{place}.{name}")
    elif isinstance(value, list) and value and isinstance(value[0], Part):
        for number, item in enumerate(value):
            label = f'"{item.name}"' if hasattr(item, "name") else number
            yield from _durations(item, f"{place}[{label}]")


def _has_rare_move(model: Model) -> bool:
    for station in model.stations:
        for rule in station.routing:
            shares = [move.share for move in rule.next]
            if min(shares) / sum(shares) < min(_RARE, 0.5 / (rule.observations or 1)):
                return True
    return False
