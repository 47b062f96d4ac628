"""Put together the HTML reports of ``ocelgen generate``, ``validate`` and ``simulate``.

Each function returns a whole page as text, with the verdict first and the details last. The
sections come from the other modules of this package.
"""

from pathlib import Path

from assimilation import Validation, validate
from ocelgen import EventLog, InputError, Model, Results
from ocelgen.mining.selection.loop import Selected
from ocelgen.views import tables
from twin_app.report import evidence, fit, html, kpis, selection, structure, waiting
from twin_app.report.html import Html
from twin_app.report.waiting import is_large, on_demand

# About so many operations are simulated for a mining report.
_OPERATIONS = 10_000_000
# Its replications are kept within these bounds.
_FEWEST_REPLICATIONS = 5
_MOST_REPLICATIONS = 40


def mining_report(selected: Selected, log: EventLog, unseen: Validation | None = None) -> str:
    """Return the page on a mined model, validated on an `unseen` log or else on its own."""
    mined = selected.mined
    model = mined.model
    bottleneck = None
    try:
        validation = unseen or validate(model, log, replications=_replications(log))
    except InputError as error:
        top = [html.text(f"The model could not be validated. {error}", "bad"), _doubts(model.notes)]
    else:
        bottleneck = validation.replay.results.bottleneck
        basis = (
            "Validated on a second log, which mining has not seen."
            if unseen
            else "Validated on the log it was mined from. For a fair test, run `ocelgen validate` "
            "on a later one."
        )
        top = _validation_parts(model, validation, basis)
    if selected.stations is not None:
        # They follow the verdict and its caveats, and come before the details of the validation.
        top[2:2] = [
            selection.how_good(model),
            selection.stations(selected.stations),
            selection.rivals(selected.contests),
        ]
    charted = None
    if is_large(model):
        waits = waiting.by_station(mined)
        charted = list(waits.index[: waiting.FEW_STATIONS])
        top.append(waiting.longest_waits(waits))
    details = [
        structure.stations(model),
        evidence.behaviours(mined),
        evidence.flow(mined, bottleneck),
        evidence.times(mined, charted),
        structure.routing(model),
        structure.net(model, bottleneck),
    ]
    return html.page(
        f"Model mined from {Path(log.reading.source).name}",
        [_about(log), *top, *on_demand(model, details)],
    )


def validation_report(model: Model, log: EventLog, validation: Validation) -> str:
    """Return the page on how a model fares against a log."""
    details = [
        structure.stations(model),
        structure.routing(model),
        structure.net(model, validation.replay.results.bottleneck),
    ]
    top = _validation_parts(model, validation, "The log's orders were released into the model.")
    return html.page(
        f"Model against {Path(log.reading.source).name}",
        [_about(log), *top, *on_demand(model, details)],
    )


def simulation_report(model: Model, results: Results, source: str) -> str:
    """Return the page on the KPIs of a simulation of the model in the file `source`."""
    basis = tables.extent(results.summary())
    details = [structure.stations(model), structure.routing(model)]
    return html.page(
        f"Simulation of {source}",
        [
            kpis.caveats(results.caveats),
            kpis.bottleneck(results, basis),
            *on_demand(model, details),
        ],
    )


def _replications(log: EventLog) -> int:
    """Return how many runs to validate with: fewer for a long log, where each says more."""
    return min(max(_OPERATIONS // len(log.operations), _FEWEST_REPLICATIONS), _MOST_REPLICATIONS)


def _about(log: EventLog) -> Html:
    text = "{orders} orders, {resources} resources and {operations} operations, {first} to {last}."
    return html.text(text.format(**log.summary()), "faint")


def _validation_parts(model: Model, validation: Validation, basis: str) -> list[Html]:
    """Return the verdict and the sections behind it. `basis` says what it was validated on."""
    replay = validation.replay
    # Nobody knows when the orders that the runs began with were released.
    loads = kpis.bottleneck(
        replay.results, "The log's orders were simulated.", with_cycle_time=not replay.opening
    )
    fits = [fit.cycle_times(validation), loads]
    return [
        fit.verdict(validation),
        kpis.caveats(validation.caveats),
        html.text(basis, "faint"),
        *([] if validation.valid else [fit.stations(validation)]),
        *(reversed(fits) if is_large(model) else fits),
        _doubts([*model.notes, *validation.replay.warnings]),
    ]


def _doubts(notes: list[str]) -> Html:
    """Return the section with the notes from mining and replay."""
    general = (
        "A capacity seen in a log is a lower bound: a resource may take more than it was given."
    )
    return html.section("What was dropped or is in doubt", html.bullets([*notes, general]))
