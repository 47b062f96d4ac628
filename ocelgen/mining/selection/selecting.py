"""Chooses among the explanations of a log by replaying it through each.

The model as first mined is replayed. If it is off somewhere, the rivals that bear on that place are
tried in turn. One that is better by more than chance takes over, and the search goes on from it.
A rival that only takes something away also wins a tie. Where the replay agrees with the log,
findings stay on their own evidence: a replay is too blunt to confirm every small one.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from ocelgen.arrays import Ints
from ocelgen.mining.pipeline import Mined, selected, with_findings
from ocelgen.mining.selection.misfit import Comparison, Profiler, compare, where_off
from ocelgen.mining.selection.replaying import Replayer
from ocelgen.mining.selection.rivals import Rival, rivals_of
from ocelgen.mining.selection.stays import Stays, mean_waits
from ocelgen.mining.settings.selection import BudgetSettings, SelectionSettings
from ocelgen.model.check import Selection
from ocelgen.plant_model import Model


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


@dataclass(frozen=True)
class Candidate:
    """A model, and its replay."""

    mined: Mined
    selection: Selection
    replayer: Replayer
    #: None if the model cannot run the log's orders.
    runs: list[Stays] | None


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
        self._budget = _Budget(first.replayer, settings.budget)
        self._settled: set[str] = set()

    def next_round(self) -> bool:
        """Let the best rival take over, and return whether any did.

        Only the best does. Beside one gross fault, leaving out almost anything seems to help, so
        the other winners must win again in the next round.
        """
        for rivals in _rivals(self.present, self._settings):
            # One that has lost to an earlier model comes last.
            rivals.sort(key=lambda rival: rival.question in self.contests)
            if best := self._best_of(rivals):
                self._record(best.rival, best.comparison, wins=True)
                self.present = best.candidate
                return True
        return False

    def _best_of(self, rivals: list[Rival]) -> _Winner | None:
        """Return the rival that beats the present model by most, or the first that routs it."""
        winners = []
        for rival in rivals:
            if winner := self._challenge(rival):
                if winner.comparison.ratio < self._settings.choice.decisive_ratio:
                    return winner
                winners.append(winner)
        return min(winners, key=lambda winner: winner.comparison.ratio, default=None)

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
        comparison = _compared(self.present, candidate, self._settings)
        is_no_worse = comparison.rival <= comparison.present + self._settings.choice.tie
        if comparison.is_better or (rival.wins_ties and is_no_worse):
            return _Winner(rival, candidate, comparison)
        self._record(rival, comparison, wins=False)
        return None

    def _record(self, rival: Rival, comparison: Comparison, wins: bool) -> None:
        # A cheap rival may be tried again, against a later model.
        if wins or rival.needs_mining:
            self._settled.add(rival.question)
        self.contests[rival.question] = Contest(
            rival.present, rival.instead, comparison.present, comparison.rival, wins
        )


class _Budget:
    """How many more rivals can be replayed, and for how many the log can be mined again."""

    def __init__(self, replayer: Replayer, settings: BudgetSettings) -> None:
        visits = replayer.visits
        per_replay = visits * replayer.replications + settings.overhead_operations
        self._replays = max(settings.operations_for_rivals // per_replay, settings.fewest_rivals)
        minings = max(settings.visits_for_mining // visits, settings.fewest_minings)
        self._minings = min(minings, settings.most_minings)

    def allows(self, rival: Rival) -> bool:
        """Return whether a rival can still be afforded."""
        return self._replays > 0 and (self._minings > 0 or not rival.needs_mining)

    def pay_for(self, rival: Rival) -> None:
        """Count a rival as tried."""
        self._replays -= 1
        self._minings -= rival.needs_mining


def _rivals(candidate: Candidate, settings: SelectionSettings) -> list[list[Rival]]:
    """Return the candidate's rivals. If it cannot run, it counts as off everywhere."""
    replayer = candidate.replayer
    subjects = [*replayer.stations, None]
    off = np.ones(len(subjects))
    too_slow = []
    if candidate.runs is not None:
        profiler = _by_station(replayer)
        off = where_off(profiler, profiler.profiles(candidate.runs), settings.choice)
        count = len(replayer.stations)
        excess = mean_waits(candidate.runs, count) - mean_waits([replayer.real], count)
        too_slow = [replayer.stations[number] for number in np.flatnonzero(excess > 0)]
    by_subject = dict(zip(subjects, off.tolist(), strict=True))
    return rivals_of(candidate.mined, candidate.selection, by_subject, too_slow)


def _candidate(
    rival: Rival, present: Candidate, mine_with: Callable[[Selection], Mined]
) -> Candidate | None:
    """Return a rival's model with its replay, or None if there is no such other model."""
    try:
        if rival.needs_mining:
            mined = mine_with(rival.selection)
        else:
            mined = with_findings(present.mined, selected(present.mined.proposed, rival.selection))
        if mined.model == present.mined.model:  # As when a finding only confirms a default.
            return None
        replayer = present.replayer.for_model(mined.model)
    except ValueError:  # No model can say what is left, or the log is too thin for it.
        return None
    return replace(
        present,
        mined=mined,
        selection=rival.selection,
        replayer=replayer,
        runs=replayer.run(mined.model),
    )


def _compared(present: Candidate, rival: Candidate, settings: SelectionSettings) -> Comparison:
    """Return how two replays compare. A model that cannot run loses to any that can."""
    replayer = present.replayer
    if replayer.stations == rival.replayer.stations:
        profiler = _by_station(replayer)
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


def _by_station(replayer: Replayer) -> Profiler:
    return Profiler(replayer.real, replayer.order_types, len(replayer.stations))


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
