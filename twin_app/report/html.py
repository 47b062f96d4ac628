"""Build an HTML page from sections, paragraphs, tables and charts.

A parameter of type `str` is plain text, and is escaped. One of type `Html` is markup that is
already safe. Only `picture` trusts a `str`: the SVG that Graphviz drew.

    page("Report", [section("Stations", text("S4 is the bottleneck."), table(rows))])
"""

from collections.abc import Iterable, Sequence
from html import escape
from importlib.resources import files
from typing import NewType

from plotly.graph_objects import Figure
from plotly.offline import get_plotlyjs

Html = NewType("Html", str)


def page(title: str, body: Iterable[Html]) -> str:
    """Return a whole document, with its style and scripts inside it."""
    style, script = (
        files(__package__).joinpath(name).read_text("utf-8") for name in ("page.css", "page.js")
    )
    return (
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f'<link rel="icon" href="data:,"><title>{escape(title)}</title>'
        f"<style>{style}</style></head>"
        f"<body><main><h1>{escape(title)}</h1>\n{_joined(body)}</main>"
        f"<script>{get_plotlyjs()}</script><script>{script}</script></body></html>\n"
    )


def _joined(parts: Iterable[Html]) -> str:
    return "\n".join(parts)


def section(title: str, *body: Html) -> Html:
    """Return a part of a page under a title."""
    return Html(f"<section><h2>{escape(title)}</h2>\n{_joined(body)}</section>")


def closed(section: Html) -> Html:
    """Return a `section` that shows only its title, until that is clicked."""
    opened = section.replace("<section>", '<details class="section"><summary>', 1)
    return Html(
        opened.replace("</h2>", "</h2></summary>", 1).removesuffix("</section>") + "</details>"
    )


def heading(title: str) -> Html:
    """Return a heading within a section."""
    return Html(f"<h3>{escape(title)}</h3>")


def folded(title: str, *body: Html, shown: bool = False) -> Html:
    """Return a part that opens on a click. Its figures are drawn only then."""
    opening = "<details open>" if shown else "<details>"
    return Html(f"{opening}<summary>{escape(title)}</summary>{_joined(body)}</details>")


def text(words: str, style: str = "") -> Html:
    """Return a paragraph, which may be styled `good`, `bad`, `open` or `faint`."""
    return Html(f'<p class="{style}">{escape(words)}</p>')


def bullets(items: Iterable[str]) -> Html:
    """Return a bulleted list."""
    return Html("<ul>" + "".join(f"<li>{escape(item)}</li>" for item in items) + "</ul>")


def table(rows: Sequence[Sequence[str]], most: int = 14) -> Html:
    """Return a table whose first row is the header. Rows beyond `most` are folded away."""
    header, *body = rows
    # Three rows or fewer are not worth a fold.
    if len(body) > most + 3:
        rest = folded(f"{len(body) - most} more", table([header, *body[most:]], len(body)))
        return Html(table([header, *body[:most]], most) + rest)
    lines = ["".join(f"<th>{escape(cell)}</th>" for cell in header)]
    lines += ["".join(f"<td>{escape(cell)}</td>" for cell in row) for row in body]
    return Html(f'<div class="wide"><table><tr>{"</tr><tr>".join(lines)}</tr></table></div>')


def columns(*parts: Html) -> Html:
    """Return the parts side by side."""
    return Html(
        '<div class="columns">' + "".join(f"<div>{part}</div>" for part in parts) + "</div>"
    )


def figures(charts: Iterable[Figure]) -> Html:
    """Return the charts side by side. The page's script draws them."""
    texts = [escape(chart.to_json()) for chart in charts]
    return columns(*(Html(f'<div class="chart" data-figure="{data}"></div>') for data in texts))


def picture(svg: str) -> Html:
    """Return a Graphviz picture, which a click shows at its full size."""
    return Html(f'<div class="picture" title="Click for full size">{svg}</div>')
