"""The set of samples, and lines 7 to 17 of Algorithm 1 (Tan, Seok and Cai 2023).

A step makes `Candidates` of the samples and a new one, advances and scores those, and hands them
back to `Population.keep_best`. Until then the set stays as it was, in case the step fails.

A step is one cycle of the assimilation: it mines a model from the latest events, and scores it and
the earlier models against the plant. A sample is one of those candidate models, with its simulation
that runs beside the plant.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from assimilation.sampling.observations import releases_of
from assimilation.sampling.samples import LATE_ENTRY, RELEASE_NUMBER, SEEN_AT_STEP, Sample
from assimilation.sampling.settings import Settings, span
from ocelgen import PlantState
from ocelgen.arrays import Floats
from ocelgen.toolkit import Mined, synchronise
from petri_sim import SimulationError
from twin_validators import Score

# The paper's samples run for this many windows before they are first scored.
_RUN_UP_WINDOWS = 3
# A score needs so many cycle times, both of the plant and of the sample.
_FEWEST_TO_SCORE = 2
# An order that is heard of late enters so many seconds after the time that samples have run to.
_JUST_AFTER = 1e-3

# Screening ends the name of an id's earlier stay like this.
_EARLIER_STAY = r"#+\d+$"


@dataclass
class Candidates:
    """The samples that compete at one step."""

    newest: Sample
    #: The newest, then the others from best to worst.
    samples: list[Sample]
    #: The releases for the newest, and those of them that the others have not had yet.
    all_releases: pd.DataFrame
    new_releases: pd.DataFrame

    def advance(self, now: pd.Timestamp, window: float) -> None:
        """Run every sample up to `now`, and drop any whose simulation fails."""
        advanced = []
        for sample in self.samples:
            releases = self.all_releases if sample is self.newest else self.new_releases
            try:
                sample.advance(now, releases, window)
            except SimulationError:  # Such as a model whose queues grow beyond all bounds.
                continue
            advanced.append(sample)
        self.samples = advanced

    def score(self, fitness: Score, observed: Floats) -> None:
        """Score each sample's cycle times against the plant's. Too few of either give NaN."""
        for sample in self.samples:
            if min(len(observed), len(sample.cycle_times)) >= _FEWEST_TO_SCORE:
                sample.score = float(fitness(observed, sample.cycle_times))
            else:
                sample.score = math.nan


class Population:
    """The samples that have been kept, and the releases that they are fed."""

    def __init__(self, settings: Settings, fitness: Score) -> None:
        self.settings = settings
        self.fitness = fitness
        #: The best comes first.
        self.samples: list[Sample] = []
        #: The time that they have all run up to.
        self.now: pd.Timestamp | None = None
        #: How many steps have added a sample.
        self.steps = 0
        #: The plant's releases, as `Sample.advance` takes them.
        self.releases = pd.DataFrame()

    @property
    def best(self) -> Sample | None:
        """The best sample, if there is any."""
        return self.samples[0] if self.samples else None

    def with_new_sample(self, mined: Mined, now: pd.Timestamp) -> Candidates:
        """Begin a step: return the samples and one of the mined model, which has yet to run."""
        newest = self._new_sample(mined, now)
        self.steps += 1
        # The paper's samples make their own releases.
        new_releases = pd.DataFrame() if self.settings.as_paper else self._add_releases(mined, now)
        return Candidates(newest, [newest, *self.samples], self.releases, new_releases)

    def keep_best(self, candidates: Candidates, now: pd.Timestamp, plant_changed: bool) -> None:
        """End a step: keep the candidates with the highest scores.

        Cycle times show a change only once the orders that met it have finished. So by default a
        sample that is outdated ranks below all that are not, whatever its score.
        """
        settings = self.settings
        samples = candidates.samples
        if not settings.as_paper:
            for sample in samples[1:]:
                sample.outdated |= plant_changed or sample.is_outdated_by(candidates.newest)
            # A sample is rebuilt from all releases since its start, which must not pile up.
            oldest_start = now - span(settings.window + settings.history())
            samples = [sample for sample in samples if sample.start > oldest_start]
        self.samples = sorted(samples, key=_rank)[: settings.samples]
        self.now = now

    def scores(self) -> pd.DataFrame:
        """Return a row for each sample: `sample`, `age` in steps, `score`, `best`, `outdated`."""
        rows = []
        for sample in self.samples:
            age = self.steps - sample.number
            rows.append((sample.number, age, sample.score, sample is self.best, sample.outdated))
        return pd.DataFrame(rows, columns=["sample", "age", "score", "best", "outdated"])

    def _new_sample(self, mined: Mined, now: pd.Timestamp) -> Sample:
        """Return a sample that starts from the plant's state, or for the paper's method empty."""
        settings = self.settings
        first_visits = mined.visits[mined.visits["first"]]
        from_first_start = bool(first_visits["arrive"].isna().all())
        if settings.as_paper:
            start = now - span(_RUN_UP_WINDOWS * settings.window)
            state = None
        else:
            state = _starting_state(mined, first_visits, now - span(settings.window))
            start = state.at
        sample = Sample(self.steps + 1, mined.model, start, state, settings.seed, from_first_start)
        if self.best and not settings.as_paper:
            sample.inherit(self.best)
        return sample

    def _add_releases(self, mined: Mined, now: pd.Timestamp) -> pd.DataFrame:
        """Add the log's new releases and return them. Drop those that no sample needs."""
        known = self.releases
        window_opens = now - span(self.settings.window)
        rows = releases_of(mined)
        is_new = _are_new(rows, known)
        rows = rows[is_new & (rows["release"] > window_opens)]

        last_number = int(known[RELEASE_NUMBER].max()) if len(known) else -1
        earliest_entry = (self.now or window_opens) + span(_JUST_AFTER)
        columns = {
            SEEN_AT_STEP: self.steps,
            RELEASE_NUMBER: last_number + 1 + np.arange(len(rows)),
            LATE_ENTRY: rows["release"].clip(lower=earliest_entry),
        }
        rows = rows.assign(**columns)

        if len(known):
            oldest_start = min([window_opens, *(sample.start for sample in self.samples)])
            is_needed = known[LATE_ENTRY] > oldest_start
            # The last one stays in any case, so that the numbers go on from it.
            known = known[is_needed | (known[RELEASE_NUMBER] == last_number)]
        self.releases = pd.concat([known, rows], ignore_index=True)
        return rows


def _are_new(releases: pd.DataFrame, known: pd.DataFrame) -> pd.Series:
    """Return which releases are not among the `known` ones.

    When an id returns, its earlier stay is renamed. That is no release, and the new stay is one.
    """
    is_new = ~releases["order"].isin(known.get("order", []))
    if known.empty or not is_new.any():
        return is_new
    ids = releases["order"].astype(str)
    stay_of = ids[is_new].str.replace(_EARLIER_STAY, "", regex=True)
    renamed = stay_of[(stay_of != ids[is_new]) & stay_of.isin(ids)]
    is_new[renamed.index] = False
    last_known = known.groupby(known["order"].astype(str))["release"].max()
    for order in renamed[renamed.isin(last_known.index)]:
        is_new |= (ids == order) & (releases["release"] > last_known[order])
    return is_new


def _starting_state(
    mined: Mined, first_visits: pd.DataFrame, window_opens: pd.Timestamp
) -> PlantState:
    """Return the plant's state as the window opens, or at the last change since then."""
    # Orders that were under way when the log began are known only once they have shown up, and
    # their cycle times never.
    found_mid_route = first_visits[first_visits["order"].isin(mined.under_way)]
    changed_at = [change.since for change in mined.changes]
    earliest = mined.origin + span(max([0.0, *found_mid_route["began"], *changed_at]))
    state = synchronise(mined.model, mined.log, max(window_opens, earliest))

    unknown_release = mined.log.orders.index[found_mid_route["order"]]
    positions = [
        position._replace(release=-math.inf) if position.order in unknown_release else position
        for position in state.positions
    ]
    return replace(state, positions=positions)


def _rank(sample: Sample) -> tuple[bool, float]:
    """Return a key that sorts the best first. Having no score is worse than any score."""
    return sample.outdated, math.inf if math.isnan(sample.score) else -sample.score
