"""Translate the word in each row of a log, such as "TrackIn", to its event class.

The classes are Arrive (the order joins a queue), Produce (work starts), Route (work ends) and
Other. `vocabulary` has the usual class of each word. This module applies them to a log, and settles
the words whose meaning depends on what else the log has.
"""

import numpy as np
import pandas as pd

from ocelgen.errors import InputError, listing
from ocelgen.logs.event_log import sorted_categories
from ocelgen.logs.table import ReadOptions, Table
from ocelgen.logs.vocabulary import (
    ARRIVE,
    EVENT_CLASSES,
    OTHER,
    PRODUCE,
    ROUTE,
    event_classes,
    plain,
)

_CLASSES = [*EVENT_CLASSES, OTHER]
# Words for coming and going. They stand for the work itself unless that has words of its own.
_AROUND_WORK = {
    **dict.fromkeys(["enter", "entered", "entry", "in", "movein", "checkin", "load"], ARRIVE),
    **dict.fromkeys(["exit", "exited", "out", "moveout", "checkout", "unload", "leave"], OTHER),
    **{"loaded": ARRIVE, "unloaded": OTHER, "left": OTHER, "depart": OTHER, "departure": OTHER},
}
#: Headings, in `plain` form, of columns that can name the queue of an Arrive.
_QUEUES = ("queueattribute", "station", "workcenter", "workcentre", "toolgroup", "machinegroup")


def classified(table: Table, rows: pd.DataFrame, options: ReadOptions) -> pd.DataFrame:
    """Return the rows with each word in `event` replaced by its class.

    In a log without event words, every row is a Route: a completion. An Arrive without a resource
    may get one from a column such as "station". Raises `InputError` for an unknown word.
    """
    if "event" not in rows:
        codes = np.full(len(rows), _CLASSES.index(ROUTE))
        return rows.assign(event=pd.Categorical.from_codes(codes, _CLASSES))
    words = pd.Series(sorted_categories(rows["event"]), rows.index)
    known = event_classes(words.cat.categories, options.events)
    unknown = words[words.isin([word for word, name in known.items() if name is None])]
    if len(unknown):
        distinct = list(unknown.unique())
        raise InputError(
            f"{table.at(unknown.index[0])}: unknown event {listing(distinct)}.\n"
            f'Say which of {listing(EVENT_CLASSES)} it is, as in --event "{distinct[0]}=Produce", '
            f'or that it is none of them with --event "{distinct[0]}=Other".'
        )
    classes = {word: name or OTHER for word, name in known.items()}
    classes |= _around_work(rows, classes, {plain(word) for word in options.events})
    if unusual := [f'"{word}" is {name}' for word, name in classes.items() if word != name]:
        table.notes.guesses.append(f"Events: {listing(unusual)} (--event WORD=CLASS).")
    codes = np.array([_CLASSES.index(name) for name in (*classes.values(), OTHER)], np.int8)
    events = pd.Categorical.from_codes(codes[words.cat.codes], _CLASSES)
    return _with_queues(table, rows.assign(event=events))


def _around_work(rows: pd.DataFrame, classes: dict[str, str], given: set[str]) -> dict[str, str]:
    """Return new classes for "enter" and "exit", if the same visits have "start" and "end" too.

    Entering is then an Arrive and leaving is Other. The words `given` by the user are left alone.
    """
    outer = [word for word in classes if plain(word) in _AROUND_WORK.keys() - given]
    changed: dict[str, str] = {}
    for name in (PRODUCE, ROUTE):
        inner = [word for word in classes if classes[word] == name and word not in outer]
        around = [word for word in outer if classes[word] == name]
        if inner and around:
            visit = rows.groupby(["order", "resource"], dropna=False).ngroup().to_numpy()
            worked = visit[rows["event"].isin(inner)]
            if np.isin(visit[rows["event"].isin(around)], worked).mean() > 0.5:
                changed |= {word: _AROUND_WORK[plain(word)] for word in around}
    return changed


def _with_queues(table: Table, rows: pd.DataFrame) -> pd.DataFrame:
    """Return the rows, where an Arrive without a resource names its queue from another column."""
    unplaced = ((rows["event"] == ARRIVE) & rows["resource"].isna()).to_numpy()
    for name in rows.columns if unplaced.any() else ():
        if plain(name).removesuffix("id") in _QUEUES and rows[name][unplaced].notna().any():
            column = name.removesuffix("_attribute")
            table.notes.guesses.append(
                f'An Arrive without a resource joins the queue in "{column}".'
            )
            names = np.where(unplaced, rows[name].astype("str"), rows["resource"].astype("str"))
            return rows.assign(resource=pd.Categorical(pd.array(names, "str")))
    return rows
