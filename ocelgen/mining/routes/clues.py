"""What may tell where an order goes next, beyond its type, operation and step.

A *clue* is a number that is known of an order when it moves on, and that a routing case can ask
about. There are three kinds:

- Its past: how often it has been at each station, and where it came from.
- Its attributes: each text as a flag, and each number as it is.
- Its product's family: for each station, whether the product's earlier orders mostly went there. So
  a product with two orders borrows from all products whose routes are like its own in that respect.
  Only earlier orders count, or each order would be foretold by its own route.
"""

from collections.abc import Iterator
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ocelgen.arrays import Flags, Floats, Ints, codes
from ocelgen.history.attributes import OrderAttributes, column_of, field_of
from ocelgen.history.pasts import Pasts

# A number that the log lacks is below every threshold, so that it meets no condition.
_MISSING = -1e30


class Clue(NamedTuple):
    """One thing that a case may ask, and its value at each of some moves."""

    #: The field of `RouteCase` that asks it.
    key: Literal["order_types", "attributes", "at_least", "visits", "came_from"]
    #: The attribute or station that it is about, if any.
    name: str
    #: For a flag, the names that it stands for.
    allowed: list[Any]
    values: NDArray[Any]


class _Family(NamedTuple):
    """Products that have something in common."""

    products: list[str]
    #: For each of the log's orders: whether its product was known to belong, when it was released.
    had_joined: Flags


class Clues:
    """The clues of one log. Families are formed only if it has at least `fewest_products`."""

    def __init__(
        self, visits: pd.DataFrame, attributes: OrderAttributes, fewest_products: int
    ) -> None:
        self._pasts = Pasts(visits)
        self._attributes = attributes.table.drop(columns=column_of("due"), errors="ignore")
        has_many_products = visits["order_type"].nunique() >= fewest_products
        self._families = list(_families(visits)) if has_many_products else []

    def at(self, moves: pd.DataFrame, only_attributes: bool) -> list[Clue]:
        """Return the clues that differ among some moves, which are all from one station."""
        orders = moves["order"].to_numpy()
        rows = moves["visit"].to_numpy()
        is_release = rows[0] < 0
        clues = list(self._of_attributes(orders))
        if not only_attributes:
            clues += [] if is_release else self._of_past(rows)
            for family in self._families:
                clues.append(Clue("order_types", "", family.products, family.had_joined[orders]))
        # Of clues that say the same of these moves, the first is the plainest.
        distinct: dict[bytes, Clue] = {}
        for clue in clues:
            if clue.values.min() < clue.values.max():
                distinct.setdefault(clue.values.astype(np.float32).tobytes(), clue)
        return list(distinct.values())

    def _of_attributes(self, orders: Ints) -> Iterator[Clue]:
        for column, values in self._attributes.items():
            field = field_of(column)
            if values.dtype != "category":
                numbers = np.nan_to_num(values.to_numpy()[orders], nan=_MISSING)
                yield Clue("at_least", field, [], numbers.clip(_MISSING, -_MISSING))
                continue
            text_codes = codes(values)[orders]
            for code, text in enumerate(values.cat.categories):
                yield Clue("attributes", field, [text], text_codes == code)

    def _of_past(self, rows: Ints) -> Iterator[Clue]:
        for station in self._pasts.stations:
            yield Clue("visits", station, [], self._pasts.visits_at(station, rows))
        came_from = self._pasts.came_from(rows)
        for code in np.unique(came_from.codes):
            before = came_from.categories[code] if code >= 0 else None
            yield Clue("came_from", "", [before], came_from.codes == code)


def _families(visits: pd.DataFrame) -> Iterator[_Family]:
    """Yield the products that have had a whole order, and then those that go to each station."""
    heads = visits[visits["first"]].sort_values("began", kind="stable")
    orders = heads["order"].to_numpy()
    products = heads["order_type"].astype(str).to_numpy()
    is_whole = (heads["released"] & heads["traced"] & heads["finished"]).to_numpy()

    def earlier_and_all(counted: Flags) -> tuple[Floats, Floats]:
        """Return for each order how many of its product's count: before it, and in all."""
        by_product = pd.Series(counted, dtype=float).groupby(products)
        return by_product.cumsum().to_numpy() - counted, by_product.transform("sum").to_numpy()

    def family(belonged: Flags, belongs: Flags) -> _Family:
        had_joined = np.zeros(visits["order"].max() + 1, bool)
        had_joined[orders] = belonged
        return _Family(sorted(set(products[belongs])), had_joined)

    whole_before, whole = earlier_and_all(is_whole)
    yield family(whole_before > 0, whole > 0)
    for _, visitors in visits["order"].groupby(visits["station"], observed=True):
        went_before, went = earlier_and_all(is_whole & np.isin(orders, visitors))
        if (2 * went > whole).any():
            yield family(2 * went_before > whole_before, 2 * went > whole)
