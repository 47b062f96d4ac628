"""A simulation that runs alongside a real plant, and is fed the plant's releases as they come."""

import math

import numpy as np
import pandas as pd

from ocelgen.arrays import Floats
from ocelgen.model.state import PlantState
from ocelgen.net import build_net
from ocelgen.net.plant_net import EXIT, RELEASED, SOURCE, Live
from ocelgen.net.releases import REMAINING
from ocelgen.net.resuming import NEXT_RELEASE
from ocelgen.plant_model import Model
from ocelgen.runs.order_tokens import order_colours
from ocelgen.times import to_seconds
from petri_sim import Simulation


class ShadowRun:
    """One endless run of a model, taken on a stretch at a time. Its clock counts from `start`.

    From a `state` it is to be fed the plant's releases. Without one it starts empty and makes its
    own. So does a closed loop, whose releases are a result of the run.
    """

    def __init__(
        self,
        model: Model,
        start: pd.Timestamp,
        state: PlantState | None,
        *,
        seed: int,
        replication: int,
        from_first_start: bool,
    ) -> None:
        """With `from_first_start`, cycle times count from an order's first operation."""
        #: Whether it takes the plant's releases.
        self.is_fed = state is not None and not model.releases.is_closed_loop
        self._start = start
        self._from_first_start = from_first_start
        self._under_way = len(state.positions) if state else 0

        releases = model.releases.model_copy(update={"at_first_start": from_first_start})
        model = model.model_copy(update={"releases": releases})
        self._plant = build_net(model, start, live=Live(state) if state else None)
        net = self._plant.net
        self._simulation = Simulation(net, seed=seed, replication=replication, record=[EXIT])
        if not self.is_fed and SOURCE in net.places:
            endless = {REMAINING: math.inf, "order": self._under_way}
            self._simulation.put(NEXT_RELEASE if state else SOURCE, endless)

    def feed(self, orders: pd.DataFrame, numbers: pd.Series, entries: pd.Series) -> None:
        """Schedule some orders, which must be of types that the model has.

        `numbers` count from 0 over all that are ever fed, and fix each order's random draws.
        `entries` are when they enter, which the run must not have passed. Their cycle times count
        from their `release` all the same.
        """
        for name, texts in self._plant.colours.attributes.items():
            if texts and name in orders:  # The model draws a value in place of one that it lacks.
                is_known = orders[name].astype(str).isin(texts)
                orders = orders.assign(**{name: orders[name].where(is_known)})
        colours = order_colours(self._plant, orders, self._start)
        colours["order"] = numbers.to_numpy(float) + self._under_way
        if self._from_first_start:
            colours["release"] = np.full(len(orders), np.nan)
        self._simulation.put(RELEASED, colours, at=to_seconds(entries, self._start))

    def run_until(self, seconds: float) -> Floats:
        """Run on, and return a row for each order that left: when it did, and its cycle time."""
        exits = self._simulation.run(seconds).trace(clear=True)
        return np.column_stack([exits.time, exits.time - exits.colours["release"]])
