"""From a log to a model that has been checked: mining, and then a replay of the log."""

from collections.abc import Collection
from dataclasses import replace

import pandas as pd

from ocelgen.files import PathLike
from ocelgen.logs.event_log import EventLog
from ocelgen.mining.pipeline import Mined, mine
from ocelgen.model.check import Check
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
    """Mine a plant model from a log, and check it by replaying that log. See ``docs/mining.md``.

    ``method="paper"`` uses only what the paper describes. `without` names behaviours not to look
    for, and `states` is a table of machine states to take breakdowns from. With `latest`, it is
    the plant as it is at the end of the log: what has changed is mined from its data since.
    `quick` skips the replay, so the model's `check` has no verdict.
    """
    mined = mine(log, method=method, without=without, states=states, latest=latest)
    return mined.model if quick else with_verdict(mined).model


def with_verdict(mined: Mined) -> Mined:
    """Return it with its model `checked` against the part of the log that the model stands for."""
    return replace(mined, model=checked(mined.model, mined.log, mined.unchanged_since))


def checked(model: Model, log: EventLog, since: pd.Timestamp | None = None) -> Model:
    """The model, with the verdict of a replay in its `check`: of the whole log, or `since` then."""
    found = check(model, log, since).model_dump(exclude_unset=True)
    return model.model_copy(update={"check": (model.check or Check()).model_copy(update=found)})
