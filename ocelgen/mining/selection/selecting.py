"""Chooses among the explanations of a log by replaying it through each.

The model as first mined is replayed. If it is off somewhere, the rivals that bear on that place are
tried in turn. One that is better by more than chance takes over, and the search goes on from it.
A rival that only takes something away also wins a tie. Where the replay agrees with the log,
findings stay on their own evidence: a replay is too blunt to confirm every small one.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from ocelgen.arrays import Ints
from ocelgen.mining.pipeline import Mined, selected, with_findings
from ocelgen.mining.selection.budget import ROUGH_ROUNDS, Budget
from ocelgen.mining.selection.calibrating import calibrate
from ocelgen.mining.selection.candidate import Candidate
from ocelgen.mining.selection.misfit import Comparison, Profiler, compare, least_gain, where_off
from ocelgen.mining.selection.rivals import Misfits, Rival, rivals_of
from ocelgen.mining.selection.stays import mean_waits
from ocelgen.mining.settings.selection import SelectionSettings
from ocelgen.model.check import Selection
from ocelgen.plant_model import Model

# Speed: every winner but the best is replayed twice, so the best is chosen from at most so many.
_MOST_WINNERS = 2


class Contest(NamedTuple):
    """Two explanations that were replayed against each other. It is one line of the report."""

    #: What the model had, and what the rival had instead, in words.
    present: str
    rival: str
    #: Their misfits. That of a model that cannot run is infinite, and the other's then NaN.
    present_misfit: float
    rival_misfit: float
    #: Whether the rival won.
    overruled: bool


class _Winner(NamedTuple):
    """A rival that has beaten the present model."""

    rival: Rival
    candidate: Candidate
    comparison: Comparison


def select(
    first: Candidate,
    mine_with: Callable[[Selection], Mined],
    settings: SelectionSettings,
    progress: Callable[[str], None],
) -> tuple[Candidate, list[Contest]]:
    """Return the best candidate found, and every contest on the way.

    `mine_with` mines the same log again.
    """
    search = _Search(first, mine_with, settings, progress)
    while search.next_round():
        pass
    return search.present, list(search.contests.values())


class _Search:
    """The state of one selection."""

    def __init__(
        self,
        first: Candidate,
        mine_with: Callable[[Selection], Mined],
        settings: SelectionSettings,
        progress: Callable[[str], None],
    ) -> None:
        self.present = first
        #: The latest contest on each question.
        self.contests: dict[str, Contest] = {}
        self._mine_with = mine_with
        self._settings = settings
        self._progress = progress
        self._budget = Budget(first.replayer, settings.budget)
        self._settled: set[str] = set()

    def next_round(self) -> bool:
        """Try the first list of rivals that has a winner, and return whether any had one."""
        off = _misfits(self.present, self._settings)
        for rivals in rivals_of(self.present.mined, off, self._settings.rivals):
            # One that has lost to an earlier model comes last.
            rivals.sort(key=lambda rival: rival.question in self.contests)
            winners = self._winners(rivals)
            if not winners:
                continue
            # Beside one gross fault, leaving out almost anything seems to help. So only the best
            # takes over, and the others must win again against it.
            best, *others = sorted(winners, key=lambda winner: winner.comparison.ratio)
            self._take_over(best)
            for other in others:
                if winner := self._challenge(other.rival):
                    self._take_over(winner)
            return True
        return False

    def _winners(self, rivals: list[Rival]) -> list[_Winner]:
        """Return the rivals that beat the present model, up to the first that does so by far."""
        winners: list[_Winner] = []
        for rival in rivals:
            if winner := self._challenge(rival):
                winners.append(winner)
                is_decisive = winner.comparison.ratio < self._settings.choice.decisive_ratio
                if is_decisive or len(winners) == _MOST_WINNERS:
                    break
        return winners

    def _take_over(self, winner: _Winner) -> None:
        self._record(winner.rival, winner.comparison, wins=True)
        self.present = winner.candidate

    def _challenge(self, rival: Rival) -> _Winner | None:
        """Replay a rival, unless it is settled or the budget is spent. Return it if it wins."""
        if rival.question in self._settled or not self._budget.allows(rival):
            return None
        self._progress(rival.question)
        candidate = _candidate(rival, self.present, self._mine_with)
        if candidate is not None or rival.needs_mining:
            self._budget.pay_for(rival)
        if candidate is None:
            self._settled.add(rival.question)
            return None
        sides = [self.present, candidate]
        if rival.competes_with_delays:
            # Any cause would beat a delay that is merely too short, so both get their best delays.
            roughly = replace(self._settings.calibration, rounds=ROUGH_ROUNDS, reshapings=0)
            sides = [calibrate(side, roughly) for side in sides]
        comparison = _compared(sides[0], sides[1], self._settings)
        is_no_worse = comparison.rival <= comparison.present + self._settings.choice.tie
        if comparison.is_better or (rival.wins_ties and is_no_worse):
            return _Winner(rival, candidate, comparison)
        self._record(rival, comparison, wins=False)
        return None

    def _record(self, rival: Rival, comparison: Comparison, wins: bool) -> None:
        # A cheap rival may be tried again, against a later model.
        if wins or rival.needs_mining or rival.competes_with_delays:
            self._settled.add(rival.question)
        self.contests[rival.question] = Contest(
            rival.present, rival.instead, comparison.present, comparison.rival, wins
        )


def _misfits(candidate: Candidate, settings: SelectionSettings) -> Misfits:
    """Return where a candidate's replay is off. If it cannot run, that is everywhere."""
    replayer = candidate.replayer
    stations = replayer.stations
    if candidate.runs is None:
        return Misfits(dict.fromkeys(stations, 1.0), 1.0, too_slow=stations, least_gain=0.0)
    profiler = replayer.profiler
    profiles = profiler.profiles(candidate.runs)
    *by_station, whole = where_off(profiler, profiles, settings.choice)
    excess = mean_waits(candidate.runs, len(stations)) - mean_waits([replayer.real], len(stations))
    too_slow = [stations[number] for number in np.flatnonzero(excess > 0)]
    return Misfits(
        dict(zip(stations, by_station, strict=True)),
        whole,
        too_slow,
        least_gain(profiles, settings.choice),
    )


def _candidate(
    rival: Rival, present: Candidate, mine_with: Callable[[Selection], Mined]
) -> Candidate | None:
    """Return a rival's model with its replay, or None if there is no such other model."""
    selection = rival.added_to(present.selection)
    try:
        if rival.needs_mining:
            mined = mine_with(selection)
        else:
            mined = with_findings(present.mined, selected(present.mined.proposed, selection))
        if mined.model == present.mined.model:  # As when a finding only confirms a default.
            return None
        replayer = present.replayer.for_model(mined.model)
    except ValueError:  # No model can say what is left, or the log is too thin for it.
        return None
    return Candidate(mined, selection, replayer, replayer.run(mined.model))


def _compared(present: Candidate, rival: Candidate, settings: SelectionSettings) -> Comparison:
    """Return how two replays compare. A model that cannot run loses to any that can."""
    replayer = present.replayer
    if replayer.stations == rival.replayer.stations:
        profiler = replayer.profiler
    else:
        places = _common_places(replayer.resources, present.mined.model, rival.mined.model)
        profiler = Profiler(replayer.real, replayer.order_types, places.max() + 1, places)
    if rival.runs is None:
        return Comparison(np.nan, np.inf, is_better=False)
    if present.runs is None:
        return Comparison(np.inf, np.nan, is_better=True)
    return compare(
        profiler.real,
        profiler.profiles(present.runs),
        profiler.profiles(rival.runs),
        settings.choice,
    )


def _common_places(resources: list[str], *models: Model) -> Ints:
    """Return a place for each resource, such that no station of these models is in two places."""
    number = {name: position for position, name in enumerate(resources)}
    links = np.array(
        [
            (number[station.resources[0]], number[name])
            for model in models
            for station in model.stations
            for name in station.resources
        ]
    )
    graph = coo_array((np.ones(len(links)), links.T), shape=(len(number), len(number)))
    return connected_components(graph, directed=False)[1].astype(np.int64)
