"""Rearrange a table so that each cell holds one value, as the later steps of reading expect.

Three habits of exports are undone: a date and a time of day in separate columns, an activity and
its event in one cell ("Drill start"), and a list of orders in one cell. Each function returns the
table as it is if it does not have that habit, and otherwise notes its guess in the table.
"""

import re
from dataclasses import replace

import pandas as pd

from ocelgen.logs.cells import as_text, is_text, listed
from ocelgen.logs.dates.time_columns import time_shares
from ocelgen.logs.table import ReadOptions, Table
from ocelgen.logs.vocabulary import OTHER, PRODUCE, ROUTE, event_classes, name_rank, plain

_CLOCK = r"(?i)\d\d?:\d\d(:\d\d([.,]\d+)?)? ?([ap]m)?"
_MIDNIGHT = r"[T ]00:00(:00(\.0+)?)?$"
#: Words for "date" and "time". Without them, "Start date" and "Start time" have the same subject.
_KIND = "date|datum|day|fecha|uhrzeit|time|zeit|hora|heure|clock"
_BETWEEN_WORDS = r"[\s_+:|,/-]+"


def join_dates_and_clocks(table: Table) -> Table:
    """Return the table with each time-of-day column joined to its column of dates.

    The columns of dates that were used are dropped.
    """
    heads = {name: table.rows[name].head(200).dropna() for name in table.rows}
    heads = {name: as_text(head) for name, head in heads.items() if len(head)}
    clocks = [name for name, head in heads.items() if head.str.fullmatch(_CLOCK).mean() > 0.9]
    if not clocks:
        return table
    dates = [
        name
        for name, head in heads.items()
        if not head.str.replace(_MIDNIGHT, "", regex=True).str.contains(":").any()
        and time_shares(head)[1] > 0.9
    ]
    joined, used = {}, set()
    for name in clocks:
        subject = re.sub(_KIND, "", plain(name))
        partners = [each for each in dates if re.sub(_KIND, "", plain(each)) == subject]
        if not partners and any(name_rank(name, each) is not None for each in ("start", "end")):
            partners = [each for each in dates if name_rank(each, "timestamp") is not None]
            partners += [each for each in dates if name_rank(each, "start") is not None]
        if partners:
            days = as_text(table.rows[partners[0]]).str.replace(_MIDNIGHT, "", regex=True)
            days = days.str.replace(r"^(\d{4})(\d\d)(\d\d)$", r"\1-\2-\3", regex=True)
            joined[name] = days + " " + table.rows[name]
            used.add(partners[0])
            table.notes.guesses.append(f'"{name}" takes its date from "{partners[0]}".')
    return replace(table, rows=table.rows.assign(**joined).drop(columns=list(used)))


def split_activities(table: Table, options: ReadOptions) -> Table:
    """Return the table with activities such as "Drill start" split into activity and event.

    The last or first word goes, as its event class, to a new column "lifecycle". This is done only
    if 60% of the different labels belong to an activity that has both a start and an end.
    """
    ranks = {name: name_rank(name, "operation") for name in table.rows}
    names = [name for name, rank in ranks.items() if rank is not None and is_text(table.rows[name])]
    if "event" in options.columns or "lifecycle" in table.rows:
        return table
    for name in names:
        labels = pd.Series(table.rows[name].dropna().unique()).astype(object)
        whole = event_classes(labels.head(100), options.events)
        if labels.empty or any(whole.values()):
            continue
        for pattern in (
            rf"^(?P<rest>.+){_BETWEEN_WORDS}(?P<word>[^\W_]+)$",
            rf"^(?P<word>[^\W_]+){_BETWEEN_WORDS}(?P<rest>.+)$",
        ):
            parts = labels.str.extract(pattern).set_axis(labels)
            classes = parts["word"].map(event_classes(parts["word"].dropna(), options.events))
            rest = parts["rest"].str.rstrip(" _+:|,/-")
            paired = set(rest[classes == PRODUCE]) & set(rest[classes == ROUTE])
            if rest.isin(paired).mean() >= 0.6:
                values = table.rows[name]
                columns = {
                    name: values.map(rest.where(classes.notna())).fillna(values).astype("str"),
                    "lifecycle": values.map(classes.mask(classes == OTHER)).astype("str"),
                }
                table.notes.guesses.append(f'A word of each "{name}" says which event it is.')
                return replace(table, rows=table.rows.assign(**columns))
    return table


def spread_batches(table: Table, order: str) -> Table:
    """Return the table with a row for each order, where the column `order` holds lists.

    A row with ``["a", "b"]`` becomes two, which keep its row number.
    """
    values = table.rows[order]
    if not is_text(values) or not values.str.startswith(("[", "{")).any():
        return table
    if not values.str.contains(r"^[\[{].*[,;'\"].*[\]}]$").any():
        return table
    items = listed(values.reset_index(drop=True))
    table.leave_out(values.index.delete(items.index.unique()), "no order")
    table.notes.guesses.append(f'A list in "{order}" is a batch of orders.')
    return replace(table, rows=table.rows.iloc[items.index].assign(**{order: items.array}))
