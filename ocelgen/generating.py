"""From a log to a model that has been checked: mining, selection, a backtest and a verdict."""

from collections.abc import Callable, Collection
from dataclasses import replace

import pandas as pd

from ocelgen.files import PathLike
from ocelgen.logs.event_log import EventLog
from ocelgen.mining.pipeline import Mined, mine
from ocelgen.mining.selection.loop import Selected, select_and_test
from ocelgen.mining.stage import StageCache
from ocelgen.model.check import Check, Selection
from ocelgen.plant_model import Model
from ocelgen.replay.judging import check


def generate(
    log: EventLog,
    *,
    method: str = "default",
    without: Collection[str] = (),
    states: PathLike | pd.DataFrame | None = None,
    latest: bool = False,
    quick: bool = False,
) -> Model:
    """Mine a plant model from a log, and let replays of that log judge it. See ``docs/mining.md``.

    ``method="paper"`` uses only what the paper describes. `without` names behaviours not to look
    for, and `states` is a table of machine states to take breakdowns from. With `latest`, it is
    the plant as it is at the end of the log: what has changed is mined from its data since.

    `quick` runs nothing. It gives the model as first mined, with no verdict or backtest.
    """
    return generate_with_evidence(
        log, method=method, without=without, states=states, latest=latest, quick=quick
    ).mined.model


def generate_with_evidence(
    log: EventLog,
    *,
    method: str = "default",
    without: Collection[str] = (),
    states: PathLike | pd.DataFrame | None = None,
    latest: bool = False,
    quick: bool = False,
    progress: Callable[[str], None] = lambda _: None,
) -> Selected:
    """Return the model of `generate`, with all that a report shows of how it was found."""
    cache = StageCache()

    def miner(part: EventLog, selection: Selection) -> Mined:
        return mine(
            part,
            method=method,
            without=without,
            states=states,
            latest=latest,
            selection=selection,
            cache=cache,
            progress=lambda stage: progress(f"Mining: {stage}"),
        )

    selected = Selected(miner(log, Selection()))
    if quick:
        return selected
    if method != "paper":
        selected = select_and_test(selected.mined, miner, progress=progress)
    progress("Judging the model")
    mined = selected.mined
    model = _with_verdict(mined.model, mined.log, mined.unchanged_since)
    return replace(selected, mined=replace(mined, model=model))


def _with_verdict(model: Model, log: EventLog, since: pd.Timestamp | None) -> Model:
    """The model, with the verdict of a replay in its `check`: of the whole log, or `since` then."""
    found = check(model, log, since).model_dump(exclude_unset=True)
    return model.model_copy(update={"check": (model.check or Check()).model_copy(update=found)})
