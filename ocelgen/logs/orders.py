"""Orders files: what to release into a simulation."""

from collections.abc import Collection

import pandas as pd

from ocelgen.errors import InputError, listing, suggest
from ocelgen.files import PathLike
from ocelgen.logs.columns import match_columns
from ocelgen.logs.fields import ReadOptions, require_fields, require_values, typed_fields
from ocelgen.logs.table import read_table

_FIELDS = ("order", "order_type", "release", "priority", "due")


def read_orders(source: PathLike | pd.DataFrame, order_types: Collection[str]) -> pd.DataFrame:
    """Rows of `order`, `order_type`, `release` and any attributes, by release and then by order.

    Every order must be of one of `order_types`; if there is only one, the column may be absent.
    """
    table = read_table(source)
    found = match_columns(table.rows.columns, {}, table.source)
    found = {name: column for name, column in found.items() if name in _FIELDS}
    required = ["order", "release"] + ["order_type"] * (len(order_types) > 1)
    missing = [name for name in required if name not in found]
    if missing:
        raise InputError(
            f"{table.source} has no column {listing(missing)}. An orders file needs order, "
            f"order_type and release; this one has: {listing(table.rows.columns)}."
        )
    require_fields(table, found, required)
    orders = typed_fields(table, found, ReadOptions())
    if "order_type" not in orders:
        orders["order_type"] = next(iter(order_types))
    require_values(table, orders, _FIELDS[:3])
    orders = orders.astype({"order": str, "order_type": str})
    if len(unknown := orders["order_type"][~orders["order_type"].isin(list(order_types))]):
        name = unknown.iloc[0]
        raise InputError(
            f'{table.at(unknown.index[0])}: the model has no order type "{name}". '
            f"{suggest(name, order_types)}\nCorrect the row, or mine a log that has such orders."
        )
    if len(again := orders["order"][orders["order"].duplicated()]):
        raise InputError(
            f'{table.at(again.index[0])}: order "{again.iloc[0]}" is listed twice. '
            "Give each order one row."
        )
    return orders.sort_values(["release", "order"], ignore_index=True)
