"""Mining that checks its own work: replay, select, calibrate and backtest.

Screening and the proposals come from `mine`. What is added here is all decided by simulation.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import pandas as pd

from ocelgen.errors import InputError
from ocelgen.logs.event_log import EventLog
from ocelgen.mining.pipeline import Mined
from ocelgen.mining.selection.backtest import backtest
from ocelgen.mining.selection.calibrating import calibrate
from ocelgen.mining.selection.candidate import Candidate
from ocelgen.mining.selection.replaying import Replayer
from ocelgen.mining.selection.selecting import Contest, select
from ocelgen.mining.selection.summary import by_station, notes_on, unexplained_share
from ocelgen.mining.settings.selection import SelectionSettings
from ocelgen.model.check import Check, Selection
from ocelgen.plant_model import Model

#: Mines a log, and keeps to a selection.
Miner = Callable[[EventLog, Selection], Mined]

_DEFAULT_SETTINGS = SelectionSettings()


@dataclass(frozen=True)
class Selected:
    """A model that replays have chosen, and what they showed."""

    mined: Mined
    contests: list[Contest] = field(default_factory=list)
    #: The log against the model's last replay: see `by_station`. None if there was no replay.
    stations: pd.DataFrame | None = None


def select_and_test(
    first: Mined,
    miner: Miner,
    settings: SelectionSettings = _DEFAULT_SETTINGS,
    progress: Callable[[str], None] = lambda _: None,
) -> Selected:
    """Return the best model that was found for the log of `first`, with its `check` filled in.

    That has no verdict yet. A log with too few releases to replay keeps its first model.
    """
    settings = settings.for_log(len(first.visits))
    progress("Replaying the log")
    try:
        start = _replayed(first, Selection(), settings)
    except InputError:
        return Selected(first)
    chosen, contests = select(
        start,
        lambda selection: miner(first.log, selection),
        settings,
        lambda question: progress(f"Selecting: {question}"),
    )

    progress("Calibrating")
    chosen = calibrate(chosen, settings.calibration)
    facts: dict[str, object] = {}
    if chosen.selection != Selection():
        facts["selection"] = chosen.selection
    if chosen.runs is not None:
        facts["unexplained_share"] = unexplained_share(chosen)

    def model_of(earlier: EventLog) -> Model:
        candidate = _replayed(miner(earlier, chosen.selection), chosen.selection, settings)
        model = calibrate(candidate, settings.calibration).mined.model
        # A planner knows the holidays that are to come.
        return model.model_copy(update={"closures": chosen.mined.model.closures})

    progress("Backtesting")
    facts["backtest"] = backtest(chosen.replayer, model_of, settings.backtest)

    model = chosen.mined.model
    check = (model.check or Check()).model_copy(update=facts)
    notes = [*model.notes, *notes_on(chosen, contests)]
    model = model.model_copy(update={"check": check, "notes": notes})
    return Selected(replace(chosen.mined, model=model), contests, by_station(chosen))


def _replayed(mined: Mined, selection: Selection, settings: SelectionSettings) -> Candidate:
    """Return a model with its replay of the part of its log that it stands for."""
    since = mined.unchanged_since
    log = mined.log if since is None else mined.log.between(since=since)
    replayer = Replayer(mined.model, log, settings.budget)
    return Candidate(mined, selection, replayer, replayer.run(mined.model))
