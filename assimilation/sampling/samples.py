"""A sample: a model, the state of its own simulation, and what that has measured."""

import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from ocelgen import Model, PlantState
from ocelgen.arrays import Floats
from ocelgen.drift.between_models.differences import Digest, digest
from ocelgen.logs.times import to_seconds
from ocelgen.net import build_net
from ocelgen.net.plant_net import EXIT, RELEASED, SOURCE, Live, PlantNet
from ocelgen.net.releases import REMAINING
from ocelgen.net.resuming import NEXT_RELEASE
from ocelgen.runs.order_tokens import order_colours
from petri_sim import Simulation


@dataclass(eq=False, repr=False)
class Sample:
    """It runs from `state` with the plant's releases; or without one, from empty with its own.

    These fields and the releases determine the run, so a checkpoint need hold nothing else.
    """

    #: The step that made it, which also seeds it.
    number: int
    model: Model
    start: pd.Timestamp
    state: PlantState | None
    seed: int
    #: Whether the plant's cycle times run from the first start, as they do without Arrive events.
    from_first_start: bool
    #: Rows of completion time, in seconds from `start`, and cycle time.
    measured: Floats = field(default_factory=lambda: np.zeros((0, 2)))
    score: float = math.nan
    #: The plant has changed in a way that its model does not know.
    outdated: bool = False

    @cached_property
    def digest(self) -> Digest:
        return digest(self.model)

    def advance(self, now: pd.Timestamp, releases: pd.DataFrame, window: float) -> None:
        """Run up to `now`, and keep what was measured within the `window` before."""
        seconds = (now - self.start).total_seconds()
        self._feed(releases)
        exits = self._simulation.run(seconds).trace(clear=True)
        rows = np.vstack([self.measured, np.c_[exits.time, exits.time - exits.colours["release"]]])
        self.measured = rows[(rows[:, 0] > seconds - window) & np.isfinite(rows[:, 1])]

    def inherit(self, parent: "Sample") -> None:
        """Take over what another sample measured up to this one's start."""
        rows = parent.measured + np.array([(parent.start - self.start).total_seconds(), 0])
        self.measured = rows[rows[:, 0] <= 0]

    def __repr__(self) -> str:
        return f"<Sample {self.number}: score {self.score:.3f}{', outdated' * self.outdated}>"

    @property
    def _is_fed(self) -> bool:
        """A closed loop's releases are a result, so it makes its own."""
        releases = self.model.releases
        return self.state is not None and not (releases.wip_limit and not releases.gap)

    @cached_property
    def _plant(self) -> PlantNet:
        releases = self.model.releases.model_copy(update={"at_first_start": self.from_first_start})
        model = self.model.model_copy(update={"releases": releases})
        return build_net(model, self.start, live=Live(self.state) if self.state else None)

    @cached_property
    def _simulation(self) -> Simulation:
        net = self._plant.net
        simulation = Simulation(net, seed=self.seed, replication=self.number, record=[EXIT])
        if not self._is_fed and SOURCE in net.places:
            colours = {REMAINING: math.inf, "order": len(self.state.positions) if self.state else 0}
            simulation.put(NEXT_RELEASE if self.state else SOURCE, colours)
        return simulation

    def _feed(self, releases: pd.DataFrame) -> None:
        """`releases` are orders with the `_step` that first saw them, a `_number`, and the `_entry`
        time for samples that had by then run past their release."""
        if not self._is_fed or releases.empty:
            return
        assert self.state
        under_way = {each.order for each in self.state.positions}
        usable = [
            kind in self.model.order_types
            and order not in under_way
            and (step > self.number or due)
            for order, kind, step, due in zip(
                *(releases[name] for name in ("order", "order_type", "_step")),
                releases["release"] > self.start,
                strict=True,
            )
        ]
        rows = releases if all(usable) else releases[usable]
        for name, texts in self._plant.colours.attributes.items():
            if texts and name in rows:  # The model draws a value in place of one that it lacks.
                rows = rows.assign(**{name: rows[name].where(rows[name].astype(str).isin(texts))})
        colours = order_colours(self._plant, rows, self.start)
        entry = np.where(
            rows["_step"] > self.number, to_seconds(rows["_entry"], self.start), colours["release"]
        )
        colours["order"] = rows["_number"].to_numpy(float) + len(self.state.positions)
        if self.from_first_start:
            colours["release"] = np.full(len(rows), np.nan)
        self._simulation.put(RELEASED, colours, at=entry)
