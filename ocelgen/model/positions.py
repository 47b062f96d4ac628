"""Where one order in progress is."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, Literal, NamedTuple


class Way(NamedTuple):
    """A visit that an order is making, or may be about to make."""

    station: str
    operation: str | None
    step: int
    chance: float = 1.0
    #: Whether the order is known not to be through with this yet. If not, it may have joined the
    #: queue unseen, or have finished and be blocked.
    pending: bool = True


class Position(NamedTuple):
    """One order in progress. Times are seconds from the state's moment, so mostly negative."""

    #: None for a pallet of a closed loop that is on its way back.
    order: str | None
    order_type: str
    #: Waiting is only for a logged arrival. Without those, an order is travelling until it starts.
    status: Literal["processing", "waiting", "travelling"]
    since: float
    #: One, unless the log does not show where the order went.
    ways: Sequence[Way]
    #: The resource that it is on, or last was; and for a journey, the station that it left.
    resource: str | None = None
    source: str | None = None
    release: float = math.nan
    #: `due` and attributes, where known.
    fields: Mapping[str, Any] = {}
    #: By station: the resource that it is dedicated to there.
    dedications: Mapping[str, str] = {}
    #: By station: how many visits it has finished there.
    visits: Mapping[str, int] = {}
