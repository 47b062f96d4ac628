"""The HTML report of ``ocelgen assimilate``, which keeps a model up to date along a log.

Assimilation keeps several candidate models, called *samples*, and scores them at each step. The
*fitness* is the score used, such as "r2". The report shows the scores, and how the best model
changed.
"""

import math
from pathlib import Path

import numpy as np
import pandas as pd
from plotly.graph_objects import Figure, Scatter

from assimilation import Assimilation
from ocelgen import EventLog
from ocelgen.drift.between_models.sentences import in_brief
from ocelgen.logs.table import counted
from ocelgen.views.tables import Rows
from twin_app.report import charts, html, structure
from twin_app.report.waiting import on_demand

_MOST_POINTS = 5000


def scores_by_age(
    steps: pd.DataFrame, x: pd.Series, title: str, x_title: str, fitness: str
) -> Figure:
    """Return a chart of every sample's score over time, coloured by age, the best as a line.

    `steps` has a row for each sample at each step, with `score`, `age` and `best`. `x` has each
    row's place on the time axis.
    """
    rows = steps.assign(x=x.array, score=steps["score"].clip(lower=-1))
    best = rows[rows["best"]]
    rest = rows[:: math.ceil(len(rows) / _MOST_POINTS)]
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
    """Return the page: first what changed, then how the samples fared, then the best model."""
    summary = result.summary()
    score = (
        "could not be scored" if np.isnan(summary["score"]) else f"scores {summary['score']:.3f}"
    )
    changes = _notes(result, "change")
    changed = html.table([["Time", "What changed"], *changes]) if changes else html.text("None.")

    clock = result.steps["time"].dt.tz_localize(None)
    figure = scores_by_age(
        result.steps, clock, "The samples' scores. The line is the best", "", fitness
    )
    samples = [html.figures([figure])]
    if skipped := _notes(result, "skipped"):
        title = f"{counted(summary['skipped'], 'step')} skipped"
        samples.append(html.folded(title, html.table([["Time", "Why"], *skipped])))

    best = result.best
    return html.page(
        f"A model that follows {Path(log.reading.source).name}",
        [
            html.text(f"After {summary['steps']} steps the best model {score} by {fitness}."),
            html.section("Changes of the best model, the latest first", changed),
            html.section("Samples", *samples),
            *on_demand(best, [structure.stations(best), structure.routing(best)]),
        ],
    )


def _notes(result: Assimilation, kind: str) -> Rows:
    """Return the time and the words of each note of one kind, the latest first."""
    notes = result.notes[result.notes["kind"] == kind][::-1]
    return [
        [f"{note.time:%Y-%m-%d %H:%M:%S}", in_brief(note.words.split("; "))]
        for note in notes.itertuples()
    ]
