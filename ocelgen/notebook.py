"""Build the HTML that a Jupyter notebook shows for one of ocelgen's objects."""

from collections.abc import Sequence
from html import escape

import pandas as pd

#: Longer tables and lists of notes are cut short, to keep a cell's output readable.
_MOST_ROWS, _MOST_NOTES = 20, 10


def as_html(
    owner: object,
    *tables: pd.DataFrame | list[list[str]],
    svg: str | None = None,
    notes: Sequence[str] = (),
) -> str:
    """Return HTML with a title, the picture `svg`, the `tables` and a list of `notes`.

    The title is the `repr` of `owner` without its angle brackets. A table given as a list of rows
    has its header first. All text is escaped, so a name from a log cannot act as markup; `svg` is
    inserted unescaped.
    """
    parts = [f"<p><b>{escape(repr(owner)[1:-1])}</b></p>"]
    if svg:
        # On white, as its dark lines would be lost in a dark theme.
        fitted = svg.replace("<svg", '<svg style="max-width:100%;height:auto;background:white"', 1)
        parts.append(fitted)
    for table in tables:
        frame = pd.DataFrame(table[1:], columns=table[0]) if isinstance(table, list) else table
        parts.append(
            frame.to_html(
                index=not isinstance(frame.index, pd.RangeIndex),
                max_rows=_MOST_ROWS,
                show_dimensions="truncate",
                float_format=lambda value: f"{value:.0f}" if abs(value) >= 1e3 else f"{value:.3g}",
                na_rep="",
            )
        )
    if len(notes) > _MOST_NOTES:
        notes = [*notes[:_MOST_NOTES], f"And {len(notes) - _MOST_NOTES} more."]
    if notes:
        parts.append("<ul>" + "".join(f"<li>{escape(note)}</li>" for note in notes) + "</ul>")
    return "<div>" + "\n".join(parts) + "</div>"
