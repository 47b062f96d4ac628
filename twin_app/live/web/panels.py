"""Build what the live twin's dashboard shows, from its store.

A *panel* is a piece of HTML, such as the status line or the table of orders at risk. Names come
from events, which anyone may have written, so they reach the page only through `html`, which
escapes them.
"""

from functools import lru_cache
from typing import Any

import pandas as pd

from ocelgen.drift.between_models.sentences import in_brief
from ocelgen.durations import format_duration
from ocelgen.views.drawings import flow_picture
from ocelgen.views.pictures import as_svg
from twin_app.live.store.history import history, latest_state
from twin_app.live.store.models import parsed
from twin_app.live.twin import Twin
from twin_app.live.web.trends import trends
from twin_app.report import html
from twin_app.report.html import Html
from twin_app.report.waiting import FEW_STATIONS

# The rows that a panel's table shows before the rest is folded away.
_ROWS = 8
# The CSS class for each validity of the model.
_STYLES = {
    "valid": "good",
    "inconclusive": "open",
    "warning": "open",
    "not valid": "bad",
    None: "open",
}


def view(twin: Twin) -> dict[str, Any]:
    """Return all that the dashboard shows now, ready for JSON.

    `panels` and `charts` are keyed by the id of their place in the page. `stations` has the names
    for the what-if form.
    """
    store, status = twin.store, twin.status()
    state, models = latest_state(store), history(store, "models")
    checks = history(store, "checks")
    document = state and store.value("SELECT document FROM models WHERE id = ?", state["model"])
    panels = {
        "status": _status(status, store.property("skipped")),
        "plant": _plant(state, document) if state and document else _nothing("model"),
        "alarms": _alarms(checks),
        "risk": _at_risk(state["forecasts"]) if state else _nothing("forecast"),
        "models": _models(models),
        "decisions": _decisions(history(store, "decisions", most=_ROWS)),
        "rejected": _rejected(history(store, "rejected", most=_ROWS)),
    }
    return {
        "panels": panels,
        "charts": trends(twin, checks, models),
        "stations": [each["name"] for each in state["stations"]] if state else [],
    }


def _nothing(what: str) -> Html:
    return html.text(f"No {what} yet.", "faint")


def _clock(time: Any) -> str:
    return f"{pd.Timestamp(time):%F %T}"


def _span(seconds: float | None) -> str:
    return "n/a" if seconds is None else format_duration(seconds)


def _status(status: dict[str, Any], skipped: str | None) -> Html:
    """Return the panel on the model's validity, the counts of rows, caveats and faults.

    `skipped` is why the last step of assimilation was skipped, if it was.
    """
    if status["time"] is None:
        words = "Waiting for events. POST a JSON array of rows to /events."
    elif status["model"] is None:
        words = f"No model yet ({(skipped or 'mining the first').rstrip('.')})."
    else:
        cause = f" {status['cause']}." if status["cause"] else ""
        words = f"Model {status['model']}: {status['validity'] or 'not yet checked'}.{cause}"
    facts = [
        *([f"Plant time {_clock(status['time'])}"] if status["time"] else []),
        f"{status['events']:,} rows stored, {status['rejected']:,} rejected",
        "control is on" if status["control"] else "decisions are advice",
    ]
    faults = (html.text(f"Fault in {part}. {why}", "bad") for part, why in status["faults"].items())
    summary = html.text(words, _STYLES[status["validity"]]), html.text(" · ".join(facts), "faint")
    caveats = (html.text(caveat, "open") for caveat in status["caveats"])
    return Html("".join([*summary, *caveats, *faults]))


def _plant(state: dict[str, Any], document: str) -> Html:
    """Return the panel on the stations: a picture of the flow, or only a table if there are many.

    `document` is the model as JSON.
    """
    stations = state["stations"]
    rows = [
        [
            each["name"],
            str(each["waiting"]),
            str(each["processing"]),
            f"{each['utilisation']:.0%}",
            ", ".join(each["down"]),
        ]
        for each in sorted(stations, key=lambda each: -each["waiting"])
    ]
    header = ["Station", "Waiting", "In process", "Utilisation", "Down"]
    total = f"{state['work_in_progress']:,} orders in progress."
    if len(stations) > FEW_STATIONS:
        note = f"{total} The longest queues come first. Utilisation is over the window."
        return Html(html.text(note, "faint") + html.table([header, *rows], _ROWS))
    note = (
        f"{total} Each station shows its queue, and its utilisation over the window; "
        "the longest queue is marked. Arrows count 100 orders' moves."
    )
    captions = tuple(
        (each["name"], f"{each['waiting']} waiting, {each['utilisation']:.0%}") for each in stations
    )
    longest = max(stations, key=lambda each: each["waiting"])
    picture = _picture(document, captions, longest["name"] if longest["waiting"] else None)
    table = html.folded("As a table", html.table([header, *rows], len(rows)))
    return Html(picture + html.text(note, "faint") + table)


@lru_cache(maxsize=1)
def _picture(document: str, captions: tuple[tuple[str, str], ...], marked: str | None) -> Html:
    return html.picture(as_svg(flow_picture(parsed(document), dict(captions), marked)[0]))


def _latest_first(header: list[str], rows: list[list[str]], what: str) -> Html:
    """Return a table of the rows in reverse, or a note that there is no `what` yet."""
    return html.table([header, *rows[::-1]], _ROWS) if rows else _nothing(what)


def _alarms(checks: pd.DataFrame) -> Html:
    """Return a table of each run of failed checks, with the status and cause that it came to."""
    failed = checks["status"] != "valid"
    # The count of passed checks stays the same throughout a run of failed ones.
    runs = checks[failed].groupby([(~failed).cumsum()[failed], "model"])
    rows = [
        [_clock(run["time"].iloc[0]), str(len(run)), *run[["status", "cause"]].iloc[-1]]
        for _, run in runs
    ]
    return _latest_first(["Since", "Checks", "Status", "Cause"], rows, "failed check")


def _at_risk(forecasts: list[dict[str, Any]]) -> Html:
    """Return the panel of orders with a 10% chance or more of being late, the likeliest first.

    If no order has a due date, it lists all, with the longest remaining time first.
    """
    if not forecasts:
        return html.text("No order is in progress.", "faint")
    dated = [each for each in forecasts if each["late_chance"] is not None]
    orders = [each for each in dated if each["late_chance"] >= 0.1] if dated else forecasts
    if not orders:
        return html.text("No order has a 10% chance of being late.")
    orders.sort(key=lambda each: (each["late_chance"], each["remaining_s"] or float("inf")))
    header = [
        "Order",
        "At",
        "Remaining",
        "10% to 90%",
        *["Due", "Chance of being late"] * bool(dated),
    ]
    rows = [
        [
            each["order"],
            each["station"],
            _span(each["remaining_s"]),
            f"{_span(each['p10_s'])} to {_span(each['p90_s'])}",
            *([_clock(each["due"]), f"{each['late_chance']:.0%}"] if dated else []),
        ]
        for each in orders
    ]
    note = "" if dated else html.text("No order has a due date. Longest to go first.", "faint")
    return Html(note + _latest_first(header, rows, "forecast"))


def _models(models: pd.DataFrame) -> Html:
    rows = [
        [str(row.id), _clock(row.time), row.reason, in_brief(row.changes)]
        for row in models.itertuples()
    ]
    return _latest_first(["Model", "Adopted", "Why", "What changed"], rows, "model")


def _decisions(decisions: pd.DataFrame) -> Html:
    rows = [
        [
            _clock(row.time),
            row.order,
            " → ".join([row.station, *row.path]),
            "n/a" if pd.isna(row.gain) else f"{row.gain:z.0%}",
            row.outcome,
        ]
        for row in decisions.itertuples()
    ]
    return _latest_first(["Time", "Order", "Best path", "Gain", "Outcome"], rows, "decision")


def _rejected(rejected: pd.DataFrame) -> Html:
    rows = [
        [_clock(row.received), row.source, row.reason, row.content[:200]]
        for row in rejected.itertuples()
    ]
    return _latest_first(["Received", "From", "Why", "Content"], rows, "rejected row")
