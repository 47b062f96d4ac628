"""Which order each token stands for. A token carries only numbers, and callers want names."""

import copy
from collections.abc import Mapping
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ocelgen.errors import InputError
from ocelgen.net.colours import colour_name
from ocelgen.net.plant_net import PlantNet
from ocelgen.runs.simulated_log import own_order_name

# Beside the model's own orders, which count up without end, the caller's are numbered from here.
_BEYOND_OWN = 10**12
_NOT_ATTRIBUTES = ("order", "order_type", "release", "due")


class Roster:
    """The names and attributes of orders, by the number that their tokens carry."""

    def __init__(self, plant: PlantNet, own_releases: bool) -> None:
        positions = plant.live.state.positions if plant.live else ()
        self._given: dict[int, Mapping[str, Any]] = {
            number: {**position.fields, "order": position.order}
            for number, position in enumerate(positions)
        }
        self._names = {position.order for position in positions if position.order}
        self._next = _BEYOND_OWN if own_releases else len(positions)
        self._attributes = list(plant.colours.attributes)
        self._texts = {
            field: {code: text for text, code in codes.items()}
            for field, codes in plant.colours.codes.items()
        }

    def copy(self) -> Self:
        """Return a roster that can take further orders without changing this one."""
        twin = copy.copy(self)
        twin._given = dict(self._given)
        twin._names = set(self._names)
        return twin

    def add(self, orders: pd.DataFrame) -> NDArray[np.float64]:
        """Take in these orders, and return their numbers. Their names must be new."""
        if taken := self._names.intersection(orders["order"]):
            raise InputError(f'There is already an order "{min(taken)}". Give it another name.')
        first = self._next
        self._next += len(orders)
        self._given.update(enumerate(orders.to_dict("records"), first))
        self._names.update(orders["order"])
        return np.arange(first, self._next, dtype=float)

    def name(self, number: float) -> str:
        """Return the name of the order with this number."""
        return self._given.get(int(number), {}).get("order") or own_order_name(int(number))

    def text(self, field: str, code: float) -> Any:
        """Return the order type, operation or attribute text that a colour stands for."""
        return self._texts[field].get(code)  # type: ignore[call-overload]

    def attributes(self, colours: Mapping[str, float]) -> dict[str, Any]:
        """Return all that the caller gave for an order, and what the model drew for the rest."""
        drawn = {field: colours[colour_name(field)] for field in self._attributes}
        drawn |= {field: self.text(field, drawn[field]) for field in drawn if field in self._texts}
        return {
            field: value
            for source in (drawn, self._given.get(int(colours["order"]), {}))
            for field, value in source.items()
            if field not in _NOT_ATTRIBUTES and value is not None and value is not pd.NA
            if value == value
        }
