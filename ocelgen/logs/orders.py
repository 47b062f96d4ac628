"""Read tables that have one row for each order.

There are two kinds. An "orders file" lists the orders to release into a simulation, and is read by
`read_orders`. An "order table", such as an ERP export, adds types, priorities and due dates to the
orders of a log; `choose_order_table` finds its columns for `read_log`.
"""

from collections.abc import Collection

import pandas as pd

from ocelgen.errors import InputError
from ocelgen.logs.cells import as_text, without_blanks
from ocelgen.logs.event_log import EventLog, Reading
from ocelgen.logs.formats.opening import Source, read_table
from ocelgen.logs.meaning.attributes import plain_types, respelt
from ocelgen.logs.meaning.choosing import Chooser
from ocelgen.logs.meaning.fields import require_values, typed_fields, with_notes
from ocelgen.logs.table import ReadOptions, Table
from ocelgen.logs.vocabulary import plain

ORDER_FIELDS = ("order", "order_type", "release", "priority", "due")
_NEEDS = "An orders file needs order, order_type and release: rename or add the column."


def read_orders(
    source: Source, order_types: Collection[str], log: EventLog | None = None
) -> pd.DataFrame:
    """Return rows of `order`, `order_type`, `release` and attributes, by release and then order.

    Types are spelt as in `order_types`. If there is only one, the column may be absent. Times that
    can be read in two ways are read as those of `log` were. Warnings are in ``attrs["warnings"]``,
    and the table's name in ``attrs["source"]``. A `route` is kept as the text that was written.

    Raises `InputError` if one of these three is missing or empty, or an order is listed twice.
    """
    options = ReadOptions(
        zone=log.timezone if log else None, beside=log.reading if log else Reading()
    )
    table = read_table(source, options, ORDER_FIELDS)
    chooser = Chooser(table, options)
    chooser.choose("order", lambda name: (table.rows[name].nunique(),))
    chooser.choose("order_type", lambda name: _share_among(table.rows[name], order_types))
    for name in ("priority", "due"):
        chooser.choose(name)
    # In a log, an order has many rows and its timestamps are no releases.
    if "order" in chooser.found:
        listed = table.rows[chooser.found["order"]].dropna().is_unique
        as_time = chooser.time_fit("release")
        chooser.choose("release", lambda n: as_time(n) if listed or "releas" in plain(n) else None)
    required = ["order", "release"] + ["order_type"] * (len(order_types) > 1)
    chooser.require(required, _NEEDS)
    (orders,) = typed_fields([(table, chooser.found)], options, table.notes).rows
    if route := next((name for name in chooser.free() if plain(name) == "route"), None):
        # As an attribute, "10,20" could pass for a number.
        orders = orders.drop(columns=route, errors="ignore")
        orders["route"] = as_text(without_blanks(table.rows[route]))
    remark = orders[orders.columns.intersection(["order_type", "release"])].isna().all(axis=1)
    remark &= orders["order"].isna() | (orders.index == orders.index[-1])
    if not remark.all():
        table.leave_out(orders.index[remark], "a remark or a total")
        orders = orders[~remark]
    if "order_type" not in orders:
        orders["order_type"] = next(iter(order_types))
    require_values(table, orders, ORDER_FIELDS[:3])
    orders = plain_types(orders, orders.columns, "str")
    orders["order_type"] = respelt(orders["order_type"], order_types)
    if len(again := orders["order"][orders["order"].duplicated()]):
        raise InputError(
            f'{table.at(again.index[0])}: order "{again.iloc[0]}" is listed twice. '
            "Give each order one row."
        )
    first = [name for name in ORDER_FIELDS if name in orders]
    orders = orders[first + [name for name in orders if name not in first]]
    orders = with_notes(orders.sort_values(["release", "order"], ignore_index=True), table)
    orders.attrs["source"] = str(table.source)
    return orders


def _share_among(values: pd.Series, names: Collection[str]) -> tuple[float]:
    """Return the share of the values that are among `names`, as a score for `Chooser.choose`."""
    return (values.astype("str").isin(list(names)).mean(),)


def choose_order_table(table: Table, orders: pd.Series, options: ReadOptions) -> dict[str, str]:
    """Return the heading of the column for each field that an order table has.

    Its order column is the one that holds most of the log's `orders`. Raises `InputError` if no
    column holds any.
    """
    chooser = Chooser(table, options)
    names = set(orders.dropna().unique().astype("str"))
    matches = {name: len(names.intersection(table.rows[name].astype("str"))) for name in table.rows}
    chooser.choose("order", lambda name: (matches[name],) if matches[name] else None, True)
    example = min(names, default="")
    chooser.require(["order"], f'None of them holds orders of the log, such as "{example}".')
    chooser.choose("order_type", chooser.order_type_fit)
    for name in ("priority", "due"):
        chooser.choose(name)
    return chooser.found
