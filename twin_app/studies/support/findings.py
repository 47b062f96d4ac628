"""The result that every study returns, which ``ocelgen study`` prints and saves."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd
from plotly.graph_objects import Figure

from ocelgen.files import write_text
from ocelgen.logs.writing import write_table
from ocelgen.views.tables import Rows
from twin_app.report import html


@dataclass(frozen=True)
class Findings:
    """A table and what it shows, with the measurements and figures behind it."""

    title: str
    table: Rows
    text: str
    #: The table's numbers, for ``--json``.
    summary: dict[str, Any]
    data: pd.DataFrame
    figures: list[Figure]

    def save(self, folder: Path, name: str) -> list[Path]:
        """Write the measurements to NAME.csv and a page to NAME.html, and return both paths."""
        data, page = folder / f"{name}.csv", folder / f"{name}.html"
        write_table(self.data, data)
        body = [html.table(self.table), html.text(self.text), html.figures(self.figures)]
        write_text(page, html.page(self.title, body))
        return [data, page]
