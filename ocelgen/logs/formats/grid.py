"""Find the row of headings in a grid of cells, and the right table in a file with several.

An export may have a title above its headings, and a workbook or database may have many tables. Both
are settled by counting the cells that name a "field": a column that ocelgen looks for, such as the
order, the resource or the start.
"""

from collections.abc import Mapping, Sequence
from typing import Any

from ocelgen.errors import InputError, listing, suggest
from ocelgen.logs.table import ReadOptions, Table
from ocelgen.logs.vocabulary import name_rank, plain

#: How far down the headings may be.
TOP_ROWS = 50
_FIELDS = ("order", "resource", "timestamp", "event", "start", "end", "operation", "order_type")


def named_fields(cells: Sequence[Any], options: ReadOptions, fields: Sequence[str]) -> int:
    """Return a score for a row as headings: how many of `fields` its cells name.

    Each column that the user named in `options` adds 2.
    """
    names = [cell for cell in cells[:200] if isinstance(cell, str) and 0 < len(cell) < 80]
    given = {plain(name) for name in options.columns.values()}
    found = {
        next((each for each in fields if name_rank(name, each) is not None), None) for name in names
    }
    return len(found - {None}) + 2 * len(given.intersection(map(plain, names)))


def filled(cells: Sequence[Any]) -> int:
    """Return how many of the cells are not blank."""
    return sum(bool(str(cell).strip()) for cell in cells if cell is not None)


def heading_row(rows: Sequence[Sequence[Any]], options: ReadOptions) -> tuple[int, int]:
    """Return the position from 0 of the headings among the top rows, and their score.

    The score is that of `named_fields`. If it is under 2, the first row that is about as wide as
    the others is returned, with a score of 0.
    """
    widths = [filled(row) for row in rows[:TOP_ROWS]]
    usual = sorted([width for width in widths if width] or [0])
    wide = [
        at for at, width in enumerate(widths) if width and width >= 0.6 * usual[len(usual) // 2]
    ]
    if not wide:
        return 0, 0
    scores = {at: named_fields(rows[at], options, (*_FIELDS, "release", "state")) for at in wide}
    best = max(wide, key=lambda at: scores[at])
    # Values such as "Lot", "Tool" and "Start" look like headings, but stand beside a time.
    for at in wide:
        if any(not isinstance(cell, str) or cell.strip()[:2].isdigit() for cell in rows[at]):
            best = max([each for each in wide if each < at] or [best], key=lambda at: scores[at])
            if scores[best] >= 2:
                break
    return (best, scores[best]) if scores[best] >= 2 else (wide[0], 0)


def note_title(rows_above: Sequence[Sequence[Any]], table: Table) -> None:
    """Tell the user, in the table's guesses, if there was text above the headings."""
    if any(map(filled, rows_above)):
        table.notes.guesses.append(
            f"The headings are in row {len(rows_above) + 1}; what is above them is a title."
        )


def pick_table(
    candidates: Mapping[str, tuple[Sequence[Any], int]],
    table: Table,
    options: ReadOptions,
    fields: Sequence[str],
) -> str:
    """Return the name of the table to read: the one that `options` names, or else the likeliest.

    `candidates` gives each table's headings and number of rows. The likeliest is the largest of
    those that name enough of `fields`, and `table` gets a note of the others. Raises `InputError`
    if the named table does not exist, or if all are empty.
    """
    if options.table is not None:
        for name in sorted(candidates, key=lambda name: name != options.table):
            if name.casefold() == options.table.casefold():
                return name
        raise InputError(
            f'{table.source} has no table "{options.table}". {suggest(options.table, candidates)}'
        )
    scores = {
        name: (named_fields(headings, options, fields), size)
        for name, (headings, size) in candidates.items()
        if size
    }
    if not scores:
        raise InputError(f"{table.source} is empty: it has no rows. Export a period with events.")
    # Among tables that could all be the one, a small one is a summary or a sample.
    enough = min(4, max(named for named, _ in scores.values()))
    wanted = [name for name in scores if scores[name][0] >= enough]
    if "resource" not in fields:  # A table of orders, perhaps beside their log.
        orders = [name for name in scores if _lists_orders(candidates[name][0], options)]
        wanted = orders or wanted
    best = max(wanted, key=lambda name: scores[name][::-1])
    if others := [name for name in scores if name != best]:
        alike = [name for name in others if list(candidates[name][0]) == list(candidates[best][0])]
        (table.notes.warnings if alike else table.notes.guesses).append(
            f'Only the table "{best}" is read, not {listing(others)} (--table).'
        )
    return best


def _lists_orders(headings: Sequence[Any], options: ReadOptions) -> bool:
    """Return whether the headings name an order but no resource."""
    orders, resources = (named_fields(headings, options, [each]) for each in ("order", "resource"))
    return bool(orders and not resources)
