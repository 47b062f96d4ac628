"""Report sections on how well a model reproduces a log."""

from assimilation import Validation
from twin_app import scores
from twin_app.report import charts, html
from twin_app.report.html import Html

_TYPES_CHARTED = 5
_STYLES = {"valid": "good", "inconclusive": "open", "not valid": "bad"}


def verdict(validation: Validation) -> Html:
    """Return the verdict, as a paragraph in its colour."""
    return html.text(scores.verdict(validation), _STYLES[validation.verdict])


def cycle_times(validation: Validation) -> Html:
    """Return the section that sets simulated cycle times against real ones."""
    real = validation.replay.real
    simulated = validation.replay.simulated
    figures = [charts.against(real["cycle_time_s"], simulated["cycle_time_s"], "All orders")]
    names = validation.by_order_type.index
    if len(names) > 1:
        for name in names[:_TYPES_CHARTED]:
            real_times = real["cycle_time_s"][real["order_type"] == name]
            simulated_times = simulated["cycle_time_s"][simulated["order_type"] == name]
            figures.append(charts.against(real_times, simulated_times, name))
    title = "Real against simulated cycle times"
    if validation.measure != "cycle-time":
        title += ", with figures of inter-departure times"
    return html.section(
        title,
        html.table(scores.figures(validation), most=8),
        html.text("Both sides are sorted: a perfect model lies on the dashed line.", "faint"),
        html.figures(figures),
        html.table(scores.table(validation), most=4),
        html.folded(
            "Logic and inputs",
            html.table(scores.correlated(validation)),
            html.text(
                "A trace-driven run takes each operation's time from the log. A quasi trace-driven "
                "run takes only its rank, and the time from the model's distribution.",
                "faint",
            ),
            shown=bool(validation.fault),
        ),
    )


def stations(validation: Validation) -> Html:
    """Return the section on the stations at which the model is off, and what to try."""
    return html.section(
        "Where the model differs from the plant",
        html.table(scores.stations(validation)),
        html.text(
            "A station's effect is what it adds to the model's mean cycle time beyond the "
            "plant's. The wait runs from the end of the operation before, so it includes travel.",
            "faint",
        ),
        html.heading("What to try"),
        html.bullets(scores.advice(validation)),
    )
