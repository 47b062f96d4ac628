"""Report sections on how a model performs."""

from assimilation import Validation
from assimilation.replay import Replay
from ocelgen.model import tables
from twin_app import scores
from twin_app.report import charts, html
from twin_app.report.html import Html

_TYPES_CHARTED = 5


def verdict(validation: Validation) -> Html:
    return html.text(scores.verdict(validation), "good" if validation.valid else "bad")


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
        + ", with scores of inter-departure times" * (validation.measure != "cycle-time"),
        html.table(scores.table(validation), most=8),
        html.text(
            "Both sides are sorted: a perfect model lies on the dashed line. The R² needed is 0.9, "
            "or less where the model's own replications differ by more, or the times hardly vary.",
            "faint",
        ),
        html.figures(figures),
        html.folded(
            "Logic and inputs",
            html.table(scores.correlated(validation)),
            html.text(
                "A trace-driven run takes each operation's time from the log. A quasi trace-driven "
                "run takes only its rank, and the time from the model's distribution.",
                "faint",
            ),
            shown=not validation.valid,
        ),
    )


def bottleneck(replay: Replay) -> Html:
    kpis = replay.results.kpis
    if replay.opening:  # Nobody knows when those orders were released.
        kpis = kpis[kpis["kpi"] != "cycle_time_s"]
    stations = tables.station_kpis(kpis)
    name, utilisation, queue_time = stations[1]
    return html.section(
        f"The bottleneck is {name}",
        html.text(
            f"With the log's orders, the model uses {utilisation} of its capacity, and an "
            f"order waits {queue_time} there at each visit. A batch station's capacity is that "
            "of full batches."
        ),
        html.columns(html.table(stations), html.table(tables.plant_kpis(kpis))),
    )
