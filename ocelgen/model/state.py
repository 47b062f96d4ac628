"""A plant at one moment: where each order is, and what each resource is doing."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import pandas as pd

from ocelgen.model.positions import Position
from ocelgen.model.state_table import moment_of, positions_of, seconds_before
from ocelgen.notebook import as_html
from ocelgen.times import Time, from_seconds


class Wear(NamedTuple):
    """Where a resource stands with one kind of maintenance."""

    #: The orders that it has finished since the last.
    orders: int
    #: When that began, if it may still be going on.
    began: float | None = None
    #: Whether it is known to be going on, because the resource leaves work waiting.
    pending: bool = False


@dataclass(frozen=True, repr=False)
class PlantState:
    """What a simulation needs to go on from the time `at`."""

    at: pd.Timestamp
    #: Those of one queue are in the order in which they came.
    positions: Sequence[Position]
    #: Since when each resource that is down has been so, in seconds from `at`.
    down: Mapping[str, float] = field(default_factory=dict)
    #: What each resource ran last: its order type, operation and attributes.
    last_run: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    #: By station, or None for the entry: how many orders its first rule that alternates has
    #: sent on.
    turns: Mapping[str | None, int] = field(default_factory=dict)
    last_release: float = 0.0
    warnings: Sequence[str] = ()
    #: By resource and `every_orders`. Where it is not known, each replication draws it.
    wear: Mapping[str, Mapping[int, Wear]] = field(default_factory=dict)
    #: As `turns`, for a station's other rules that alternate.
    further_turns: Mapping[str | None, Sequence[int]] = field(default_factory=dict)
    #: By order that may or may not have left: the chance that it is still in the plant. It also has
    #: the open orders that the model cannot place.
    open_chances: Mapping[str, float] = field(default_factory=dict)

    @staticmethod
    def from_orders(
        orders: pd.DataFrame, at: Time, *, down: Mapping[str, Time] | None = None
    ) -> "PlantState":
        """Return the state at the time `at`, from a table like `orders`.

        `down` says since when each resource that is down has been so. See ``docs/embedding.md``.
        """
        moment = moment_of(at)
        positions = positions_of(orders, moment)
        down_since = {
            name: seconds_before(since, moment, f'down["{name}"]')
            for name, since in (down or {}).items()
        }
        last_release = max((position.release for position in positions), default=0.0)
        return PlantState(moment, positions, down_since, last_release=last_release)

    @property
    def orders(self) -> pd.DataFrame:
        """`order`, `order_type`, `status`, `since`, `station`, `step`, `resource` and `release`.

        Where the log does not show the station, it is the likeliest.
        """
        rows = []
        for position in self.positions:
            if position.order is not None:
                way = max(position.ways, key=lambda way: way.chance)
                resource = position.resource if position.status == "processing" else None
                rows.append((*position[:4], way.station, way.step, resource, position.release))
        columns = [*Position._fields[:4], "station", "step", "resource", "release"]
        table = pd.DataFrame(rows, columns=columns)
        for column in ("since", "release"):
            table[column] = from_seconds(table[column], self.at)
        return table

    def _repr_html_(self) -> str:
        return as_html(self, self.orders, notes=self.warnings)

    def __repr__(self) -> str:
        count = sum(position.order is not None for position in self.positions)
        return f"<PlantState: {count} orders in progress at {self.at.isoformat()}>"
