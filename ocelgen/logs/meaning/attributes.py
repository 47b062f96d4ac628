"""Find the attributes that belong to whole orders, and give each name one spelling.

A log repeats an order's type or due date on each of its rows; `order_attributes` gathers them into
one row for each order. An "order table" is a second file, such as an ERP export, that adds to them.
`unify_spellings` makes "Drill 1" and "DRILL 1" one resource.
"""

from collections.abc import Collection
from functools import reduce

import numpy as np
import pandas as pd

from ocelgen.errors import listing
from ocelgen.logs.cells import BLANKS
from ocelgen.logs.event_log import OPERATION_COLUMNS
from ocelgen.logs.table import Notes
from ocelgen.logs.vocabulary import plain

#: Fields that always belong to the order.
_OF_ORDER = ("order_type", "priority", "due")
#: Fields that never do.
_OF_ROW = (*OPERATION_COLUMNS, "timestamp", "event", "instance", "row")
#: Maps the full-width letters and digits of East Asian text to ASCII.
_FULL_WIDTH = {code + 0xFEE0: code for code in range(0x21, 0x7F)}
_SLIPS = "case, spaces or a final point"


def order_attributes(rows: pd.DataFrame, notes: Notes) -> pd.DataFrame:
    """Return a table, indexed by order, of the columns of `rows` that describe whole orders.

    Those are the type, priority and due date, of which the first value counts, and any other column
    that never changes within an order. The latter must be filled for 90% of the orders, or in 90%
    of the rows of the orders that have it.
    """
    by_order = rows.groupby("order", observed=False)
    order = rows["order"].cat.codes.to_numpy()
    orders = pd.DataFrame(index=rows["order"].cat.categories)
    others = sorted(rows.columns.difference([*_OF_ROW, *_OF_ORDER]))
    for name in [*(each for each in _OF_ORDER if each in rows), *others]:
        values = rows[name]
        if isinstance(values.dtype, pd.CategoricalDtype):
            codes = values.cat.codes.where(values.notna()).groupby(order).first()
            codes = codes.reindex(range(len(orders))).fillna(-1).astype(int)
            first = pd.Series(pd.Categorical.from_codes(codes, dtype=values.dtype))
        else:
            first = by_order[name].first()
        filled = values.notna().to_numpy()
        changed = filled & (values.array != first.array.take(order))
        if name in _OF_ORDER:
            what = f'with more than one "{name}": the first counts'
            notes.count(len(set(order[changed])), "order", what)
        else:
            # A remark on one row of a few orders is constant within them, but is about that row.
            known = first.notna().to_numpy()
            if changed.any() or max(known.mean(), filled.sum() / max(1, known[order].sum())) < 0.9:
                continue
        orders[name] = first.array
    return orders


def changed_attributes(rows: pd.DataFrame, orders: pd.DataFrame) -> pd.DataFrame | None:
    """Return the table for `Reading.changes`, or None if all rows agree with their `orders`."""
    order = rows["order"].cat.codes.to_numpy()
    differs = pd.DataFrame(
        {
            name: rows[name].notna() & (rows[name].array != orders[name].array.take(order))
            for name in rows.columns.intersection(_OF_ORDER)
        }
    )
    if not differs.any(axis=None):
        return None
    times = [rows[name] for name in ("timestamp", "end", "start", "arrive") if name in rows]
    changes = rows[["order", *differs.columns[differs.any()]]]
    changes = changes.assign(time=reduce(pd.Series.fillna, times))
    changes = changes[np.isin(order, order[differs.any(axis=1)])].dropna(subset="time")
    return plain_types(changes, changes.columns, "str").sort_values("time", kind="stable")


def add_order_table(orders: pd.DataFrame, table: pd.DataFrame, notes: Notes) -> pd.DataFrame:
    """Return `orders`, changed in place, with the columns of the order table `table`.

    The order table's values take precedence, and the log's fill its gaps. Orders that it repeats or
    lacks are counted in `notes`.
    """
    table = unify_spellings(table.dropna(subset="order"), notes).drop_duplicates()
    if "order_type" not in table and "order_type" not in orders:
        notes.warnings.append("Neither the log nor the order table has a column of order types.")
    again = table["order"].duplicated()
    notes.count(again.sum(), "row", "of the order table left out: the order has an earlier row")
    table = table[~again].set_index(table["order"][~again].astype("str")).drop(columns="order")
    notes.count((~orders.index.isin(table.index)).sum(), "order", "missing from the order table")
    spellings = {plain(name): name for name in orders if name not in table}
    known = table.reindex(orders.index)
    known.columns = [spellings.pop(plain(name), name) for name in known]
    for name in known:
        values = known[name]
        if name in orders and values.hasnans:
            values = values.astype(object).fillna(orders[name].astype(object)).infer_objects()
        orders[name] = values
    return orders


def plain_types(frame: pd.DataFrame, names: pd.Index, text: str) -> pd.DataFrame:
    """Return `frame`, changed in place, with the columns `names` typed alike for any file format.

    Floats that are all whole become integers. Categories become the dtype `text`.
    """
    for name in names:
        values = frame[name]
        if values.dtype.kind == "f" and (values.abs() < 2**53).all() and not (values % 1).any():
            frame[name] = values.astype("int64")
        elif isinstance(values.dtype, pd.CategoricalDtype):
            frame[name] = values.cat.remove_unused_categories().astype(text)
    return frame


def spelling(names: pd.Index) -> pd.Index:
    """Return a key for each name that ignores case, repeated spaces and a final point.

    Full-width letters count as ordinary ones. Names with one key are spellings of one name.
    """
    keys = names.astype("str")
    if not keys.str.isascii().all():
        keys = keys.str.translate(_FULL_WIDTH).str.normalize("NFC").str.casefold()
    return keys.str.lower().str.replace(r"\s+", " ", regex=True).str.removesuffix(".")


def respelt(names: pd.Series, known: Collection[str]) -> pd.Series:
    """Return the names, with any other spelling of a `known` name replaced by that name."""
    usual = dict(zip(spelling(pd.Index(list(known))), known, strict=True))
    own = pd.Index(names.dropna().unique()).difference(list(known))
    found = {name: usual[key] for name, key in zip(own, spelling(own), strict=True) if key in usual}
    return names.replace(found)


def unify_spellings(rows: pd.DataFrame, notes: Notes) -> pd.DataFrame:
    """Return `rows`, changed in place, with each name in its commonest spelling.

    This applies to resources, order types and operations that have the same `spelling` key. Orders
    with like names are kept apart, with a warning.
    """
    for name in rows.columns.intersection(["order", "resource", "order_type", "operation"]):
        names = rows[name].cat.categories
        keys = spelling(names)
        if len(blank := names[keys.isin(BLANKS)]):
            notes.guesses.append(f'The {name} "{blank[0]}" is a name, not an empty cell.')
        if keys.is_unique:
            continue
        alike = listing(f'"{each}"' for each in names[keys == keys[keys.duplicated()][0]])
        if name == "order":
            what = f"named like another but for {_SLIPS} ({alike}), kept apart"
            notes.count(keys.duplicated().sum(), "order", what)
            continue
        tally = rows[name].value_counts(sort=False).set_axis(names)
        usual = pd.Categorical(tally.groupby(keys).transform("idxmax").astype("str"))
        rows[name] = usual.take(rows[name].cat.codes.to_numpy(), allow_fill=True)
        notes.guesses.append(f"Names that differ only in {_SLIPS} are one {name}: {alike}.")
    return rows
