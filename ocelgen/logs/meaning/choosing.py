"""Decide which column of a table is which field, by its heading and by its contents.

A "field" is a column that ocelgen looks for, such as the order or the start. For a log,
`choose_log_columns` returns for example {"order": "Lot ID", "start": "TrackIn", ...}. The readers
of other tables use a `Chooser` directly. Columns are compared in two ways:

- The "rank" says how well a heading names the field. 0 is the field's own name and higher is worse.
  From `WEAK` on, the heading often means something else; `2 * WEAK` is no match.
- The "fit" says how well the contents suit the field. It is a tuple that sorts higher for a better
  fit, or None if the column cannot be that field.

Events have the classes Arrive (joins a queue), Produce (work starts), Route (work ends) and Other.
"""

import re
from collections.abc import Callable, Iterable
from functools import cached_property

import numpy as np
import pandas as pd

from ocelgen.errors import InputError, listing, suggest
from ocelgen.logs.cells import UNNAMED, as_text, is_text, without_blanks
from ocelgen.logs.dates.time_columns import are_days, parse_columns, time_shares
from ocelgen.logs.table import Notes, ReadOptions, Table
from ocelgen.logs.vocabulary import (
    LOG_FIELDS,
    OTHER,
    PRODUCE,
    ROUTE,
    TIME_FIELDS,
    WEAK,
    event_classes,
    name_rank,
    plain,
)

#: Speed: most tests of a column's contents look at about this many rows.
_SAMPLE = 2000
#: A column with more different words is not the event, unless its words are recognised.
_MOST_EVENT_WORDS = 8
#: Headings that, beside an end column, are taken for the start.
_NOW = ("timestamp", "time", "datetime", "ts")
#: Parts of headings of planned or clerical times, which are never chosen by contents alone.
_NOT_WHAT_HAPPENED = re.compile("plan|sched|due|release|target|promis|export|updat|modif|deliver")
#: How well a column's contents fit a field: a tuple that sorts higher for a better fit.
Fit = Callable[[str], tuple[float, ...] | None]


class Chooser:
    """Gives each field of a table the best column that no other field has taken.

    `found` maps the fields chosen so far to their columns. It starts with those that the user
    named, which are also in `given`. So the order of the calls to `choose` matters.
    """

    def __init__(self, table: Table, options: ReadOptions) -> None:
        self.table, self.options, self.rows = table, options, table.rows
        self.given = {name.strip().lower(): each for name, each in options.columns.items()}
        self.found = {name: self._column(name, each) for name, each in self.given.items()}
        self._shares: dict[str, tuple[float, float]] = {}

    def _column(self, field: str, name: str) -> str:
        """Return the column that the user named for a field, or raise `InputError`."""
        if field not in LOG_FIELDS:
            raise InputError(f'--column: there is no field "{field}". {suggest(field, LOG_FIELDS)}')
        alike = [each for each in self.rows if plain(each) == plain(name)]
        if name not in self.rows and not alike:
            raise InputError(
                f'{self.table.source} has no column "{name}". {suggest(name, self.rows.columns)}'
            )
        return name if name in self.rows else alike[0]

    @cached_property
    def sample(self) -> pd.DataFrame:
        """Rows taken at even steps through the whole table."""
        return self.rows.iloc[:: max(1, len(self.rows) // _SAMPLE)]

    def free(self) -> list[str]:
        """Return the columns that no field has taken."""
        return [name for name in self.rows if name not in self.found.values()]

    def choose(self, field: str, fit: Fit | None = None, by_contents: bool = False) -> bool:
        """Give `field` the best free column in `found`, and return whether it now has one.

        The best fit wins, and the better heading breaks a tie. `fit` defaults to `time_fit` or
        `name_fit`. A column that is not named like the field is considered only if `by_contents`. A
        choice that was not obvious is recorded in the table's guesses.
        """
        if field in self.found:
            return True
        ranks = {name: name_rank(name, field) for name in self.free()}
        names = [name for name, rank in ranks.items() if by_contents or rank is not None]
        fit = fit or (self.time_fit(field) if field in TIME_FIELDS else self.name_fit)
        fits = {name: each for name in names if (each := fit(name)) is not None}
        if not fits:
            return False
        best = max(fits, key=lambda name: (fits[name], -self.rank(name, field)))
        self.found[field] = best
        rivals = [name for name in fits if name != best and self.rank(name, field) < WEAK]
        flag = f"--column {field}=NAME"
        if rivals and (ranks[best] != 0 or any(ranks[name] == 0 for name in rivals)):
            others = listing(f'"{name}"' for name in rivals)
            self.table.notes.guesses.append(f'"{best}" is the {field}, not {others} ({flag}).')
        elif self.rank(best, field) >= WEAK:
            self.table.notes.guesses.append(f'"{best}" is the {field}, by its contents ({flag}).')
        return True

    def rank(self, name: str, field: str) -> int:
        """Return how well the heading `name` names `field`. Lower is better."""
        rank = name_rank(name, field)
        return 2 * WEAK if rank is None else rank

    def filled(self, name: str) -> float:
        """Return the share of a column's sampled cells that have a value."""
        return without_blanks(self.sample[name]).notna().mean()

    def name_fit(self, name: str) -> tuple[float, ...] | None:
        """Return a column's fit for a field of names: best if it is mostly filled, and varies."""
        if self.rows[name].isna().all() or (len(self.rows) > 2 and _is_row_id(self.rows[name])):
            return None
        return (self.filled(name) >= 0.5, self.sample[name].nunique() > 1)

    def shares(self, name: str) -> tuple[float, float]:
        """Return the shares of a column's filled cells that could be times, and that are dates."""
        if name not in self._shares:
            self._shares[name] = time_shares(self.sample[name])
        return self._shares[name]

    def time_fit(self, field: str) -> Fit:
        """Return the function that gives a column's fit for the time field `field`."""

        def fit(name: str) -> tuple[float, ...] | None:
            (readable, dated), rank = self.shares(name), self.rank(name, field)
            if rank >= 2 * WEAK and (dated < 0.5 or _NOT_WHAT_HAPPENED.search(plain(name))):
                return None
            # A column that is plainly meant is taken even if unreadable: the error then says why.
            if readable < 0.5 and (rank >= WEAK or field in ("due", "arrive")):
                return None
            values = self.sample[name]
            sound = readable >= 0.5 and self.filled(name) >= 0.5
            varied = values.nunique() > 1 and not _is_counter(self.rows[name])
            return (sound, varied, rank < 2 * WEAK, dated >= 0.5)

        return fit

    def order_fit(self, name: str) -> tuple[float, ...] | None:
        """Return a column's fit as the order: best if mostly filled, with values that repeat."""
        distinct, rank = self.rows[name].nunique(), self.rank(name, "order")
        repeats = distinct < 0.9 * self.rows[name].count()
        if not distinct or (rank >= WEAK and not repeats and self.rank(name, "row") < WEAK):
            return None
        # Of a work order and its lots, the lots are what moves.
        finer = distinct if rank < WEAK else 0
        filled = self.rows[name].notna().mean() >= 0.5
        return (filled, repeats and distinct > 1, rank == 0, rank < WEAK, finer)

    def order_type_fit(self, name: str) -> tuple[float, ...] | None:
        """Return a column's fit as the order type, which should not change within an order."""
        rank = self.rank(name, "order_type")
        if rank == 0 or "order" not in self.found:
            return self.name_fit(name) and (True, True)
        pairs = self.rows[[self.found["order"], name]].dropna().drop_duplicates()
        orders, kinds = pairs.nunique()
        if not kinds or len(pairs) > 1.1 * orders or (rank >= WEAK and kinds > max(5, orders / 2)):
            return None
        return (kinds > 1, False)

    def classes(self, name: str) -> pd.Series:
        """Return the share of a column's filled cells in each event class, "" being unknown."""
        tally = as_text(without_blanks(self.sample[name])).value_counts(normalize=True).head(100)
        classes = event_classes(tally.index, self.options.events)
        return tally.groupby([classes[word] or "" for word in tally.index]).sum()

    def event_fit(self, name: str) -> tuple[float, ...] | None:
        """Return a column's fit as the event: best if it has words for both start and end."""
        shares, rank = self.classes(name), self.rank(name, "event")
        if not is_text(self.rows[name]) and rank and not self.options.events:
            return None
        known = shares.drop(["", OTHER], errors="ignore").sum()
        both = PRODUCE in shares and ROUTE in shares
        named = rank < WEAK or plain(name).endswith("activity")
        if known >= 0.5 and (both or named or (rank < 2 * WEAK and ROUTE in shares)):
            return (both, True, named)
        few = 0 < self.sample[name].nunique() <= _MOST_EVENT_WORDS
        return (both, False, named) if rank < WEAK and (few or both) else None

    def require(self, fields: Iterable[str], remedy: str | None = None) -> None:
        """Raise `InputError` unless each of `fields` has a column. `remedy` ends the message."""
        if missing := [name for name in fields if name not in self.found]:
            for name in self.rows:
                if any(self.rank(name, each) < WEAK for each in missing) and not self.filled(name):
                    raise InputError(f'{self.table.source}: "{name}" is empty. Fill it in.')
            flags = " ".join(f"--column {name}=NAME" for name in missing)
            raise InputError(
                f"{self.table.source} has no column {listing(missing)}. Its columns are: "
                f"{listing(self.rows.columns, 30)}.\n"
                + (remedy or f"Add what is missing, or name it with {flags}.")
            )


def choose_log_columns(table: Table, options: ReadOptions) -> dict[str, str]:
    """Return the heading of the column for each field that a log's table has.

    The result has an "order", and either a "timestamp" (a row is an event) or one or both of
    "start" and "end" (a row is an operation). A column that only numbers the rows is under "row".

    Guesses are recorded in the table's notes. Raises `InputError` if no column is the order or a
    time, or if the columns named in `options` do not exist or do not go together.
    """
    chooser = Chooser(table, options)
    found = chooser.found
    _choose_times(chooser)
    chooser.choose("order", chooser.order_fit)
    timed = found.keys() & {"timestamp", "start", "end"}
    chooser.require(["order"] if timed else ["order", "timestamp"])
    chooser.choose("resource")
    chooser.choose("operation")
    lasting = "start" in found or ("event" in found and PRODUCE in chooser.classes(found["event"]))
    if lasting and "resource" not in found and "operation" in found.keys() - chooser.given:
        found["resource"] = found.pop("operation")
        table.notes.guesses.append(
            f'No column names a machine, so "{found["resource"]}" is the resource '
            "(--column resource=NAME)."
        )
    chooser.choose("order_type", chooser.order_type_fit)
    chooser.choose("priority")
    dated = chooser.shares(found[min(timed)])[1] >= 0.5
    as_time = chooser.time_fit("due")

    def like_the_times(name: str) -> tuple[float, ...] | None:
        counts_days = dated and chooser.shares(name)[1] < 0.5 and not are_days(chooser.sample[name])
        return None if counts_days else as_time(name)

    def like_an_arrival(name: str) -> tuple[float, ...] | None:
        # A "queue time" in plain numbers is more likely a wait than a moment.
        plain_numbers = chooser.shares(name)[1] < 0.5
        weak = chooser.rank(name, "arrive") >= WEAK
        return None if plain_numbers and (dated or weak) else as_time(name)

    chooser.choose("due", like_the_times)
    if "timestamp" in found:
        chooser.choose("instance")
    elif "start" in found:
        chooser.choose("arrive", like_an_arrival)
    if len(timed) == 1 and "timestamp" not in found:
        chooser.choose("duration")
    elif "duration" in found:
        raise InputError(
            f"{table.source}: a duration goes with either a start or an end. Name that one too, "
            "as in --column start=NAME."
        )
    numbering = [name for name in chooser.free() if _is_row_id(table.rows[name])]
    return found | ({"row": numbering[0]} if numbering else {})


def _choose_times(chooser: Chooser) -> None:
    """Choose the time columns, and so whether a row is an event or a whole operation.

    Events get a "timestamp" and perhaps an "event". Operations get a "start", an "end" or both.
    """
    found, given, guesses = chooser.found, chooser.given, chooser.table.notes.guesses
    before = len(guesses)

    def start_again() -> None:
        """Undo the choices and guesses made here, and keep what the user named."""
        del guesses[before:]
        for name in found.keys() - given:
            del found[name]

    # Events are tried first: beside them, a start and an end may be those of the whole order.
    if not given.keys() & {"start", "end"}:
        chooser.choose("event", chooser.event_fit, by_contents=True)
        if "event" in found and chooser.choose("timestamp", by_contents=True):
            lifecycle = {PRODUCE, ROUTE} <= set(chooser.classes(found["event"]).index)
            named = chooser.rank(found["timestamp"], "timestamp") < 2 * WEAK
            if "event" in given or (lifecycle and named):
                return
        start_again()
    started, ended = chooser.choose("start"), chooser.choose("end")
    if "duration" in given:
        if started and ended:
            del found["start" if "end" in given else "end"]
        if started or ended:
            return
    if started != ended and not given.keys() & {"start", "end"}:
        # A lone "Completed" beside a column of dates may be a quantity or a tick.
        alone = chooser.shares(found["start" if started else "end"])[1] < 0.5
        if alone and any(chooser.shares(name)[1] >= 0.5 for name in chooser.free()):
            started = ended = False
            start_again()
    if started and not ended and chooser.choose("timestamp"):  # As XES has it.
        found["end"] = found.pop("timestamp")
    if ("start" in found and "end" in found) or given.keys() & {"start", "end"}:
        found.pop("timestamp", None)
        found.pop("event", None)
        return
    as_time = chooser.time_fit("timestamp")
    if ended and chooser.choose("timestamp", lambda n: as_time(n) if plain(n) in _NOW else None):
        found["start"] = found.pop("timestamp")
        return
    if started or ended:
        return
    chooser.choose("event", chooser.event_fit, by_contents=True)
    if "event" in found or "timestamp" in given or not _choose_unnamed_interval(chooser):
        chooser.choose("timestamp", by_contents=True)


def _choose_unnamed_interval(chooser: Chooser) -> bool:
    """Take the only two columns of times as start and end, and return whether it did.

    One of them must be before the other in all but 5% of the rows.
    """
    fit = chooser.time_fit("start")
    names = [name for name in chooser.free() if (fit(name) or ())[:2] == (True, True)]
    if len(names) != 2 or any(name_rank(name, "timestamp") is not None for name in names):
        return False
    columns = [(chooser.table, chooser.rows[name]) for name in names]
    one, other = parse_columns(columns, chooser.options, Notes()).times
    start, end = names if (one < other).sum() > (other < one).sum() else names[::-1]
    if min((one < other).mean(), (other < one).mean()) > 0.05:
        return False
    chooser.found.update(start=start, end=end)
    chooser.table.notes.guesses.append(
        f'"{start}" and "{end}" are the start and the end, by their contents (--column start=NAME).'
    )
    return True


def _is_counter(values: pd.Series) -> bool:
    """Return whether a column only counts its rows."""
    head = pd.to_numeric(values.head(200), errors="coerce") if values.dtype.kind != "M" else []
    return len(head) > 10 and bool((np.diff(head) == 1).all())


def _is_row_id(values: pd.Series) -> bool:
    """Return whether a column identifies rows: by its heading, and by values that rarely repeat."""
    name = str(values.name)
    named = name_rank(name, "row") is not None or name == "#" or UNNAMED.fullmatch(name)
    if not named or values.dtype.kind == "M" or values.hasnans:
        return False
    return values.nunique() > 0.9 * len(values) and (is_text(values) or not (values % 1).any())
