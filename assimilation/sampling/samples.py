"""A sample: a model, a simulation of it that runs alongside the plant, and what that has measured.

A step is one cycle of the assimilation, not a step of a route. It mines a model from the latest
events, which becomes a new sample. Any one model is only an estimate, so several samples compete,
and those whose cycle times best match the plant's are kept.

Samples are fed the plant's releases as a table of orders with three more columns, which
`Population` fills and checkpoints store under these names.
"""

import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from ocelgen import Model, PlantState
from ocelgen.arrays import Floats
from ocelgen.toolkit import Change, Digest, ShadowRun, differences, digest

#: The step that first saw the order.
SEEN_AT_STEP = "_step"
#: The order's number among all releases, from 0.
RELEASE_NUMBER = "_number"
#: When it enters the samples that existed before that step. They may have run past its release.
LATE_ENTRY = "_entry"

# The newest model has seen most. A sample with a mean time this far from its own is outdated.
_OUTDATED_SHARE = 0.05
# The columns of `Sample.measured`.
_COMPLETION = 0
_CYCLE_TIME = 1


@dataclass(eq=False, repr=False)
class Sample:
    """It runs from `state` with the plant's releases; or without one, from empty with its own.

    These fields and the releases determine the run, so a checkpoint need hold nothing else.
    """

    #: The step that made it, which also seeds it.
    number: int
    model: Model
    #: When its run begins.
    start: pd.Timestamp
    state: PlantState | None
    seed: int
    #: Whether the plant's cycle times run from the first start, as they do without Arrive events.
    from_first_start: bool
    #: Rows of completion time, in seconds from `start`, and cycle time.
    measured: Floats = field(default_factory=lambda: np.zeros((0, 2)))
    #: How well its cycle times matched the plant's at the last step, by default as R². Higher is
    #: better. NaN before it is first scored, or if either had too few cycle times.
    score: float = math.nan
    #: The plant has changed in a way that its model does not know.
    outdated: bool = False

    @property
    def cycle_times(self) -> Floats:
        """The cycle times that it has measured within the window, in seconds."""
        return self.measured[:, _CYCLE_TIME]

    @cached_property
    def digest(self) -> Digest:
        """Its model's main facts, which are compared at every step."""
        return digest(self.model)

    def changes_to(self, other: "Sample") -> list[Change]:
        """Return what a reader would notice between its model and another sample's."""
        return differences(self.digest, other.digest)

    def is_outdated_by(self, newest: "Sample") -> bool:
        """Return whether the newest model, which has seen most of the plant, says otherwise."""
        return bool(differences(self.digest, newest.digest, _OUTDATED_SHARE))

    def advance(self, now: pd.Timestamp, releases: pd.DataFrame, window: float) -> None:
        """Run up to `now`, and keep what was measured in the `window` of seconds before.

        `releases` are those that it has not been given yet.
        """
        seconds = (now - self.start).total_seconds()
        if self._run.is_fed and not releases.empty:
            self._feed(releases)
        rows = np.vstack([self.measured, self._run.run_until(seconds)])
        in_window = rows[:, _COMPLETION] > seconds - window
        self.measured = rows[in_window & np.isfinite(rows[:, _CYCLE_TIME])]

    def inherit(self, parent: "Sample") -> None:
        """Take over what another sample measured up to this one's start."""
        rows = parent.measured.copy()
        rows[:, _COMPLETION] += (parent.start - self.start).total_seconds()
        self.measured = rows[rows[:, _COMPLETION] <= 0]

    def __repr__(self) -> str:
        remark = ", outdated" if self.outdated else ""
        return f"<Sample {self.number}: score {self.score:.3f}{remark}>"

    @cached_property
    def _run(self) -> ShadowRun:
        return ShadowRun(
            self.model,
            self.start,
            self.state,
            seed=self.seed,
            replication=self.number,
            from_first_start=self.from_first_start,
        )

    def _feed(self, releases: pd.DataFrame) -> None:
        """Schedule the releases that its model can take, and that its state does not cover."""
        assert self.state
        under_way = {position.order for position in self.state.positions}
        seen_later = releases[SEEN_AT_STEP].to_numpy() > self.number
        is_usable = seen_later | (releases["release"] > self.start).to_numpy()
        is_usable &= [
            order_type in self.model.order_types and order not in under_way
            for order, order_type in zip(releases["order"], releases["order_type"], strict=True)
        ]
        rows = releases if is_usable.all() else releases[is_usable]
        entries = rows[LATE_ENTRY].where(seen_later[is_usable], rows["release"])
        self._run.feed(rows, rows[RELEASE_NUMBER], entries)
