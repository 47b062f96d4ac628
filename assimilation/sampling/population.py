"""The set of samples, and lines 7 to 17 of Algorithm 1 (Tan, Seok and Cai 2023)."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd

from assimilation.sampling.observations import releases_of
from assimilation.sampling.samples import Sample
from assimilation.sampling.settings import Settings, span
from assimilation.state.synchronising import synchronise
from ocelgen.arrays import Floats
from ocelgen.drift.between_models.differences import differences
from ocelgen.mining.pipeline import Mined
from petri_sim import SimulationError
from twin_validators import Score

# The paper's samples run for this many windows before they are first scored.
_RUN_UP = 3
# The newest model has seen most. A sample with a mean time this far from its own is outdated.
_STALE = 0.05


class Population:
    """`samples` has the best first. They have all run up to `now`."""

    def __init__(self, settings: Settings, fitness: Score) -> None:
        self.settings, self.fitness = settings, fitness
        self.samples: list[Sample] = []
        self.now: pd.Timestamp | None = None
        self.steps = 0
        #: The plant's releases, as `Sample.advance` takes them.
        self.releases = pd.DataFrame()

    def renew(self, now: pd.Timestamp, mined: Mined, observed: Floats, changed: bool) -> None:
        """Add a sample of the model, advance and score all, and keep the best."""
        newest = self._sample(now, mined)
        self.steps += 1
        releases, samples = self._add_releases(now, mined), []
        for sample in [newest, *self.samples]:
            try:
                sample.advance(
                    now, self.releases if sample is newest else releases, self.settings.window
                )
            except SimulationError:  # Such as a model whose queues grow beyond all bounds.
                continue
            measured = sample.measured[:, 1]
            enough = min(len(observed), len(measured)) > 1
            sample.score = float(self.fitness(observed, measured)) if enough else math.nan
            samples.append(sample)
        if not self.settings.as_paper:
            for sample in samples[1:]:
                sample.outdated |= changed or bool(
                    differences(sample.digest, newest.digest, _STALE)
                )
            # A sample is rebuilt from all releases since its start, which must not pile up.
            oldest = now - span(self.settings.window + self.settings.history())
            samples = [each for each in samples if each.start > oldest]
        samples.sort(key=lambda s: (s.outdated, math.inf if math.isnan(s.score) else -s.score))
        self.samples, self.now = samples[: self.settings.samples], now

    def scores(self) -> pd.DataFrame:
        rows = [
            (each.number, self.steps - each.number, each.score, not rank, each.outdated)
            for rank, each in enumerate(self.samples)
        ]
        return pd.DataFrame(rows, columns=["sample", "age", "score", "best", "outdated"])

    def _sample(self, now: pd.Timestamp, mined: Mined) -> Sample:
        """By default it starts from the plant's state as the window opens, or at a change since."""
        settings, heads = self.settings, mined.visits[mined.visits["first"]]
        number, unlogged = self.steps + 1, bool(heads["arrive"].isna().all())
        if settings.as_paper:
            start = now - span(_RUN_UP * settings.window)
            return Sample(number, mined.model, start, None, settings.seed, unlogged)
        # Orders that were under way when the log began are known only once they have shown up,
        # and their cycle times never.
        untraced = heads[heads["order"].isin(mined.under_way)]
        latest = max([0.0, *untraced["began"], *(each.since for each in mined.changes)])
        start = max(now - span(settings.window), mined.origin + span(latest))
        state, unknown = (
            synchronise(mined.model, mined.log, start),
            mined.log.orders.index[untraced["order"]],
        )
        positions = [
            p._replace(release=-math.inf) if p.order in unknown else p for p in state.positions
        ]
        state = replace(state, positions=positions)
        sample = Sample(number, mined.model, start, state, settings.seed, unlogged)
        if self.samples:
            sample.inherit(self.samples[0])
        return sample

    def _add_releases(self, now: pd.Timestamp, mined: Mined) -> pd.DataFrame:
        """Keep the releases that samples may need, and return the new ones."""
        known, since = self.releases, now - span(self.settings.window)
        if self.settings.as_paper:
            return known
        rows = releases_of(mined)
        rows = rows[(rows["release"] > since) & ~rows["order"].isin(known.get("order", []))]
        first = int(known["_number"].max()) + 1 if len(known) else 0
        rows = rows.assign(
            _step=self.steps,
            _number=first + np.arange(len(rows)),
            _entry=rows["release"].clip(lower=(self.now or since) + span(1e-3)),
        )
        if len(known):
            oldest = min([since, *(each.start for each in self.samples)])
            known = known[(known["_entry"] > oldest) | (known["_number"] == first - 1)]
        self.releases = pd.concat([known, rows], ignore_index=True)
        return rows
