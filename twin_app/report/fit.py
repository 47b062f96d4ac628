"""Report sections on how a model performs."""

from assimilation import Validation
from twin_app import scores
from twin_app.report import charts, html
from twin_app.report.html import Html

_TYPES_CHARTED = 5
_STYLES = {"valid": "good", "inconclusive": "open", "not valid": "bad"}


def verdict(validation: Validation) -> Html:
    return html.text(scores.verdict(validation), _STYLES[validation.verdict])


def cycle_times(validation: Validation) -> Html:
    real, simulated = validation.replay.real, validation.replay.simulated
    figures = [charts.against(real["cycle_time_s"], simulated["cycle_time_s"], "All orders")]
    names = validation.by_order_type.index
    for name in names[:_TYPES_CHARTED] if len(names) > 1 else ():
        one, other = (
            side["cycle_time_s"][side["order_type"] == name] for side in (real, simulated)
        )
        figures.append(charts.against(one, other, name))
    return html.section(
        "Real against simulated cycle times"
        + ", with figures of inter-departure times" * (validation.measure != "cycle-time"),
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
