"""The stretch of events that one step mines. What lies before it is then forgotten.

A step is one cycle of the assimilation: it mines a model from the latest events, and scores it and
the earlier models against the plant.
"""

import pandas as pd

from assimilation.sampling.loop_state import LoopState
from assimilation.sampling.settings import FEWEST_FINISHED, span
from ocelgen import EventLog, InputError
from ocelgen.toolkit import Mined, known_at, mine, synchronise

# Speed: the first two are only proposals, which a step never takes, and a history is seldom long
# enough to prove the third.
_NOT_MINED = ("hidden-pools", "spare-capacity", "route-memory")


class History:
    """The history of the step at the time `now`. Call `mine`, and in any case `forget_earlier`."""

    def __init__(self, state: LoopState, now: pd.Timestamp) -> None:
        self._state = state
        self._now = now
        settings = state.settings
        stays = state.memory.stays(now - span(settings.history()), now)
        since = now - span(settings.history(stays))
        self._since = max(since, state.history_since or since)
        #: All events that are kept, once they have been read as a log.
        self._log: EventLog | None = None
        #: The orders in progress, once a model has shown which they are.
        self._unfinished: set[str] | None = None

    def mine(self) -> Mined:
        """Return the model of the history, or raise `InputError` if that shows too little."""
        log = self._state.memory.log(self._now)
        self._log = log
        if self._state.settings.as_paper:
            return _with_enough_orders(mine(log.between(since=self._since), method="paper"))
        screened, _ = known_at(log, self._now)
        mined = _with_enough_orders(
            mine(screened, without=_NOT_MINED, latest=True, since=self._since)
        )
        # Until the history is full there is nothing to forget.
        if log.first < self._since:
            self._unfinished = set(synchronise(mined.model, screened, self._now).orders["order"])
        return mined

    def forget_earlier(self) -> None:
        """Note the usual durations, and drop the orders that were over before the history."""
        if self._log is None:
            return
        state = self._state
        state.memory.learn_usual(self._log, since=self._now - span(state.settings.window))
        state.memory.forget(self._log, self._since, self._unfinished)
        if self._log.first < self._since:
            state.history_since = self._since


def _with_enough_orders(mined: Mined) -> Mined:
    """Return what was mined, or raise `InputError` if too few whole routes were seen."""
    first_visits = mined.visits[mined.visits["first"]]
    finished = int((first_visits["finished"] & first_visits["traced"]).sum())
    if finished < FEWEST_FINISHED:
        raise InputError(f"{finished} orders are seen from release to completion.")
    return mined
