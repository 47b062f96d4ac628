"""A plant's state from a table of its orders, as another system holds them."""

from numbers import Real
from typing import Any

import pandas as pd

from ocelgen.errors import InputError, listing
from ocelgen.model.positions import Position, Way
from ocelgen.times import Time, parse_time

_REQUIRED = ("order", "order_type", "status", "station", "step")
_STATUSES = ("waiting", "processing", "travelling")


def moment_of(at: Time) -> pd.Timestamp:
    """Return a state's time, in the zone that it is given in."""
    return parse_time(at, getattr(pd.to_datetime(at, errors="coerce"), "tz", None), "at")


def positions_of(orders: pd.DataFrame, at: pd.Timestamp) -> list[Position]:
    """Return a position for each row, in the order in which they came to where they are."""
    positions = [_position(row, at) for row in orders.to_dict("records")]
    names = pd.Index([position.order for position in positions])
    if not names.is_unique:
        again = names[names.duplicated()][0]
        raise InputError(f'Order "{again}" is listed twice. Give each order one row.')
    return sorted(positions, key=lambda position: position.since)


def _position(row: dict[str, Any], at: pd.Timestamp) -> Position:
    cells = {name: value for name, value in row.items() if not pd.isna(value)}
    place = f'Order "{cells["order"]}"' if "order" in cells else "A row"
    needed = list(_REQUIRED)
    if cells.get("status") == "processing":
        needed.append("resource")
    if lacking := [name for name in needed if name not in cells]:
        raise InputError(f"{place} has no {listing(lacking)}. It needs {listing(needed)}.")
    order, order_type, status, station, step = map(cells.pop, _REQUIRED)
    if status not in _STATUSES:
        raise InputError(f'{place}: status must be one of {listing(_STATUSES)}, got "{status}".')
    if not isinstance(step, Real) or not (float(step).is_integer() and float(step) >= 1):
        raise InputError(f"{place}: step must be a whole number from 1, got {step!r}.")
    since = cells.pop("since", at)
    release = cells.pop("release", since)
    operation, resource, source = (
        str(cells.pop(name)) if name in cells else None
        for name in ("operation", "resource", "source")
    )
    if "due" in cells:
        cells["due"] = (parse_time(cells["due"], at.tz, f"{place}, due") - at).total_seconds()
    return Position(
        str(order),
        str(order_type),
        status,
        seconds_before(since, at, f"{place}, since"),
        [Way(str(station), operation, int(float(step)))],
        resource,
        source,
        seconds_before(release, at, f"{place}, release"),
        cells,
    )


def seconds_before(time: Time, at: pd.Timestamp, what: str) -> float:
    """Return a time as seconds from `at`, which it may not follow. `what` names it in errors."""
    seconds = (parse_time(time, at.tz, what) - at).total_seconds()
    if seconds > 0:
        raise InputError(f"{what}: {time} is after the state's time, {at.isoformat()}.")
    return seconds
