"""The report of an assimilation."""

from pathlib import Path

import numpy as np
import pandas as pd
from plotly.graph_objects import Figure, Scatter

from assimilation import Assimilation
from ocelgen import EventLog
from ocelgen.drift.between_models.sentences import in_brief
from ocelgen.logs.table import counted
from twin_app.report import charts, html, structure
from twin_app.report.waiting import on_demand

_MOST_POINTS = 5000


def scores_by_age(
    steps: pd.DataFrame, x: pd.Series, title: str, x_title: str, fitness: str
) -> Figure:
    """Every sample's score over time, coloured by its age, and the best as a line."""
    rows = steps.assign(x=x.array, score=steps["score"].clip(lower=-1))
    best, rest = rows[rows["best"]], rows[:: -(-len(rows) // _MOST_POINTS)]
    bar = {"title": {"text": "age"}, "thickness": 10}
    marker = {"color": rest["age"], "colorscale": "Viridis", "reversescale": True, "size": 4}
    low = f"{fitness} (below -1 drawn at -1)" if (steps["score"] < -1).any() else fitness
    return charts.figure(
        title,
        x_title,
        low,
        Scatter(
            x=rest["x"], y=rest["score"], mode="markers", marker=marker | {"colorbar": bar}, name=""
        ),
        Scatter(
            x=best["x"],
            y=best["score"],
            mode="lines",
            line={"color": charts.MODEL, "width": 1},
            name="best",
        ),
    )


def assimilation_report(result: Assimilation, log: EventLog, fitness: str) -> str:
    """What changed comes first, then how the samples fared, then the best model."""
    summary, notes = result.summary(), result.notes
    score = (
        "could not be scored" if np.isnan(summary["score"]) else f"scores {summary['score']:.3f}"
    )
    tables = {
        kind: [
            ["Time", heading],
            *(
                [f"{row.time:%Y-%m-%d %H:%M:%S}", in_brief(row.words.split("; "))]
                for row in rows.itertuples()
            ),
        ]
        for kind, heading in (("change", "What changed"), ("skipped", "Why"))
        if len(rows := notes[notes["kind"] == kind][::-1])
    }
    clock = result.steps["time"].dt.tz_localize(None)
    figure = scores_by_age(
        result.steps, clock, "The samples' scores. The line is the best", "", fitness
    )
    best = result.best
    return html.page(
        f"A model that follows {Path(log.reading.source).name}",
        [
            html.text(f"After {summary['steps']} steps the best model {score} by {fitness}."),
            html.section(
                "Changes of the best model, the latest first",
                html.table(tables["change"]) if "change" in tables else html.text("None."),
            ),
            html.section(
                "Samples",
                html.figures([figure]),
                *(
                    [
                        html.folded(
                            f"{counted(summary['skipped'], 'step')} skipped",
                            html.table(tables["skipped"]),
                        )
                    ]
                    if "skipped" in tables
                    else []
                ),
            ),
            *on_demand(best, [structure.stations(best), structure.routing(best)]),
        ],
    )
