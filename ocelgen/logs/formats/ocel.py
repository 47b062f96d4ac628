"""Flatten an object-centric event log (OCEL) to a `Table` with a row for each event and order.

An OCEL has events, objects of several types (such as lots and machines), and "links" that say which
objects took part in which event. The readers of its JSON, XML, SQLite and CSV forms all build an
`ObjectLog`. `flatten` then decides which objects are the orders and which the resources.
"""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd

from ocelgen.errors import InputError, listing, suggest
from ocelgen.logs.cells import as_text, listed
from ocelgen.logs.limits import check_rows
from ocelgen.logs.table import ReadOptions, Table
from ocelgen.logs.vocabulary import WEAK, name_rank, plain

#: In OCEL 1.0 CSV, this and a type's name head the column that lists the objects of that type.
_TYPE_COLUMN = "ocel:type:"


@dataclass(frozen=True)
class ObjectLog:
    """An OCEL as three tables, whatever its version and file format."""

    #: `id`, `activity`, `timestamp` and attributes.
    events: pd.DataFrame
    #: `id`, `type` and the first value of each attribute.
    objects: pd.DataFrame
    #: `event` and `object`, as ids.
    links: pd.DataFrame
    #: How many later values of objects' attributes there were.
    changes: int = 0


def described(attributes: pd.DataFrame, **own: Iterable[Any]) -> pd.DataFrame:
    """Return a table of events or objects: the `own` columns, then the `attributes`.

    The `own` columns become text, except `timestamp`. An attribute that is named like one of them
    gets the suffix "_attribute".
    """
    columns = {name: pd.Series(values).reset_index(drop=True) for name, values in own.items()}
    texts = {name: as_text(each) for name, each in columns.items() if name != "timestamp"}
    return _beside(pd.DataFrame(columns | texts), attributes)


def links_of(events: Iterable[Any], objects: Iterable[Any]) -> pd.DataFrame:
    """Return the table of links from two equally long lists: event ids and object ids."""
    return described(pd.DataFrame(), event=events, object=objects)


def _beside(rows: pd.DataFrame, more: pd.DataFrame) -> pd.DataFrame:
    """Return `rows` with the columns of `more` added by position, and renamed if they clash."""
    more = more.rename(columns=lambda name: f"{name}_attribute" if name in rows else name)
    return pd.concat([rows, more.set_axis(rows.index)], axis=1) if len(more.columns) else rows


@dataclass
class Collector:
    """Gathers an `ObjectLog` from a document, one event or object at a time."""

    events: list[tuple[Any, Any, Any, Mapping[str, Any]]] = field(default_factory=list)
    objects: list[tuple[Any, Any, Mapping[str, Any]]] = field(default_factory=list)
    linked_events: list[int] = field(default_factory=list)
    linked_objects: list[Any] = field(default_factory=list)
    changes: int = 0

    def changing_object(self, name: Any, kind: Any, history: list[tuple[Any, Any, Any]]) -> None:
        """Add an object with the earliest value of each attribute, from (time, name, value)."""
        first: dict[str, Any] = {}
        for _, attribute, value in sorted(history, key=lambda each: str(each[0] or "")):
            first.setdefault(attribute, value)
        self.changes += len(history) - len(first)
        self.objects.append((name, kind, first))

    def event(
        self, activity: Any, time: Any, values: Mapping[str, Any], ids: Sequence[Any]
    ) -> None:
        """Add an event with its attributes, `values`, and link it to the objects `ids`."""
        self.linked_events += [len(self.events)] * len(ids)
        self.linked_objects += ids
        self.events.append((len(self.events), activity, time, values))

    def log(self) -> ObjectLog:
        """Return all that was added as an `ObjectLog`."""
        ids, activities, times, values = zip(*self.events, strict=True) if self.events else [()] * 4
        names, types, details = zip(*self.objects, strict=True) if self.objects else [()] * 3
        return ObjectLog(
            described(_frame(values), id=ids, activity=activities, timestamp=times),
            described(_frame(details), id=names, type=types),
            links_of(self.linked_events, self.linked_objects),
            self.changes,
        )


def _frame(records: Sequence[Mapping[str, Any]]) -> pd.DataFrame:
    return pd.DataFrame(list(records), dtype=object)


def from_frames(events: pd.DataFrame, objects: pd.DataFrame, links: pd.DataFrame) -> ObjectLog:
    """Return an `ObjectLog` from the three tables that the pm4py library keeps."""
    return ObjectLog(
        _events(events),
        described(_attributes(objects), id=objects["ocel:oid"], type=objects["ocel:type"]),
        links_of(links["ocel:eid"], links["ocel:oid"]),
    )


def _attributes(rows: pd.DataFrame) -> pd.DataFrame:
    return rows.filter(regex="^(?!ocel:)")


def _events(rows: pd.DataFrame) -> pd.DataFrame:
    own = {"id": "ocel:eid", "activity": "ocel:activity", "timestamp": "ocel:timestamp"}
    return described(_attributes(rows), **{name: rows[each] for name, each in own.items()})


def is_wide_table(rows: pd.DataFrame) -> bool:
    """Return whether a table has a column of objects for each type, as OCEL 1.0 CSV does."""
    names = [name.lower() for name in rows]
    typed = any(name.startswith(_TYPE_COLUMN) for name in names)
    return typed and {"ocel:activity", "ocel:timestamp"} <= set(names)


def from_wide_table(rows: pd.DataFrame) -> ObjectLog:
    """Return an `ObjectLog` from a table for which `is_wide_table` holds."""
    rows = rows.rename(columns=lambda name: re.sub(r"(?i)^ocel:\w+", lambda m: m[0].lower(), name))
    rows = rows.dropna(how="all").reset_index(drop=True)
    rows["ocel:eid"] = rows.index
    links = pd.concat(
        listed(rows[name]).to_frame("ocel:oid").assign(**{"ocel:type": name[len(_TYPE_COLUMN) :]})
        for name in rows
        if name.startswith(_TYPE_COLUMN)
    ).reset_index(names="ocel:eid")
    return from_frames(rows, links.drop_duplicates("ocel:oid"), links)


def flatten(log: ObjectLog, blank: Table, options: ReadOptions) -> Table:
    """Return `blank`, a `Table` without rows, filled with a row for each event and order.

    Rows are indexed by event number. An event of several orders is a batch, and gives several rows.
    An object of another type becomes a column, so that it can be the resource or the order type.
    What is left out is counted in the table's notes.

    Raises `InputError` if the log is too large, or no object type can be taken for the orders.
    """
    table = replace(blank, unit="event")
    check_rows(max(len(log.events), len(log.links)), table.source)
    if log.events.empty:
        return replace(table, rows=pd.DataFrame())
    events = log.events.drop_duplicates("id").reset_index(drop=True)
    table.notes.count(len(log.events) - len(events), "event", "left out: the id of an earlier one")
    table.notes.count(log.changes, "change", "to an object's attribute left out: the first counts")
    objects = log.objects.drop_duplicates("id").reset_index(drop=True)
    links = pd.DataFrame(
        {
            "event": pd.Index(events["id"]).get_indexer(log.links["event"]),
            "object": pd.Index(objects["id"]).get_indexer(log.links["object"]),
        }
    )
    whole = (links >= 0).all(axis=1)
    table.notes.count((~whole).sum(), "link", "left out: to an object or event that the log lacks")
    links = links[whole].drop_duplicates()
    links["type"] = objects["type"].array.take(links["object"].to_numpy())

    order_types = _order_types(links, table, options)
    of_orders = links[links["type"].isin(order_types)].sort_values("event", kind="stable")
    rows = events.drop(columns="id").set_axis(pd.RangeIndex(1, len(events) + 1))
    table.leave_out(rows.index.delete(of_orders["event"].unique()), "related to no order")
    idle = objects["type"].isin(order_types).sum() - of_orders["object"].nunique()
    table.notes.count(idle, "order", "left out: related to no event")
    others = links[~links["type"].isin(order_types)]
    rows = _beside(rows, _related(others, objects, rows, table, options))
    orders = objects.iloc[of_orders["object"]].rename(
        columns={"id": "order", "order": "order_attribute"}
    )
    if len(order_types) > 1 and "order_type" not in orders and "order_type" not in rows:
        orders = orders.rename(columns={"type": "order_type"})
    orders = orders.drop(columns="type", errors="ignore").rename(columns={"type_attribute": "type"})
    rows = rows.iloc[of_orders["event"]]
    return replace(table, rows=_beside(orders.dropna(axis=1, how="all").set_axis(rows.index), rows))


def _rank(kind: str, field: str) -> int:
    """Return how well a type's name, or its last word as in "Customer Order", says `field`.

    Lower is better. From `WEAK` on the name often means something else, and `2 * WEAK` is no match.
    """
    last = name_rank(re.split(r"[\s_-]", kind)[-1], field)
    ranks = [name_rank(kind, field), None if last is None else last + WEAK // 2]
    return min((rank for rank in ranks if rank is not None), default=2 * WEAK)


def _order_types(links: pd.DataFrame, table: Table, options: ReadOptions) -> list[str]:
    """Return the object types that are the orders: the one in `options`, or else a guess."""
    # For each type, the number of different events and objects in its links.
    reach = links.groupby("type").nunique()
    if options.order_object is not None:
        alike = [kind for kind in reach.index if plain(kind) == plain(options.order_object)]
        if not alike:
            raise InputError(
                f'{table.source} has no object type "{options.order_object}" with events. '
                f"{suggest(options.order_object, reach.index)}"
            )
        return [options.order_object] if options.order_object in alike else alike[:1]
    kinds = [kind for kind in reach.index if _rank(kind, "resource") >= _rank(kind, "order")]
    if not kinds:
        raise InputError(
            f"{table.source}: no object type stands for orders (there are: "
            f"{listing(reach.index)}). Name one with --order-object."
        )
    named = [kind for kind in kinds if _rank(kind, "order") < WEAK]
    sharing = links[links["type"].isin(kinds)].groupby("event")["type"].nunique().gt(1).mean()
    # Types that each have events of their own are kinds of order. A batch may mix them.
    if not named and sharing < 0.5 and reach.loc[kinds, "event"].max() < links["event"].nunique():
        chosen = kinds
    else:
        chosen = [max(named or kinds, key=lambda kind: tuple(reach.loc[kind]))]
    if len(reach) > 1:
        rest = listing(kind for kind in reach.index if kind not in chosen)
        table.notes.guesses.append(
            f"The orders are the objects of type {listing(chosen)}; other types: {rest} "
            "(--order-object)."
        )
    return chosen


def _related(
    links: pd.DataFrame,
    objects: pd.DataFrame,
    events: pd.DataFrame,
    table: Table,
    options: ReadOptions,
) -> pd.DataFrame:
    """Return for each event its object of each type, and as "resource" the likeliest of them.

    `links` are those to objects that are not orders.
    """
    links = links.assign(name=objects["id"].array.take(links["object"].to_numpy()))
    links = links.sort_values("name")
    further = links.duplicated(["event", "type"])
    what = "left out: to a further object of one type that is not the orders'"
    table.notes.count(further.sum(), "link", what)
    columns = {
        str(kind): own.set_index("event")["name"].reindex(np.arange(len(events)))
        for kind, own in links[~further].groupby("type")
    }
    attribute = min(_rank(name, "resource") for name in events.columns.map(str))
    ranks = sorted((_rank(kind, "resource"), kind) for kind in columns)
    kinds = [kind for rank, kind in ranks if rank < min(WEAK, attribute)]
    # Whatever they are called, objects of which nearly every event has one are where it happened.
    if not kinds and attribute >= WEAK and links["event"].is_unique:
        everywhere = len(links) >= 0.9 * len(events) and 4 * links["object"].nunique() < len(links)
        kinds = [kind for kind in columns if everywhere and _rank(kind, "order_type") >= WEAK]
    if kinds:
        table.notes.guesses.append(
            f"The resources are the objects of type {listing(kinds)} (--column resource=NAME)."
        )
        resource = reduce(pd.Series.fillna, (columns[kind] for kind in kinds))
        if len(kinds) == 1 and kinds[0] not in options.columns.values():
            del columns[kinds[0]]
        columns["resource"] = resource
    return pd.DataFrame(columns)
