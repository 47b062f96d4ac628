"""One replication of a loaded net, and what is kept of it."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ocelgen.errors import InputError
from ocelgen.model.net.plant_net import EXIT, IN_PLANT
from petri_sim import Simulation, SimulationError, Totals, Trace, report_progress

_KEPT = ("order", "type", "release", "due")


class Run(NamedTuple):
    """One replication."""

    #: The firings of Exit: one for each order, or none if there were too many to keep.
    exits: Trace
    #: Sums over the measured period, which lasts `span` seconds.
    totals: Totals
    span: float
    operations: int
    #: By order type, over the whole run: how many finished, and the sum of their cycle times.
    finished: NDArray[np.int64]
    cycle_time_sums: NDArray[np.float64]


@dataclass(frozen=True)
class Replications:
    """Called with the number of a replication, runs it. It can be sent to another process."""

    #: Records Exit, and with `from_first_start` also every start of an operation.
    simulation: Simulation
    types: int
    #: How many orders will finish, or else the time up to which they are released.
    expected: float
    horizon: float
    from_first_start: bool
    #: With more exits than this, only their sums are kept.
    most_exits: float

    def __call__(self, replication: int) -> Run:
        try:
            return self._measure(self.simulation.fork(replication=replication))
        except SimulationError as error:
            raise InputError(f"The model cannot run to its end. {error}") from error

    def _measure(self, simulation: Simulation) -> Run:
        finished, sums = np.zeros(self.types, np.int64), np.zeros(self.types)
        kept, measured, operations = list[Trace](), list[tuple[Totals, float]](), 0
        for until in (self.horizon, math.inf):
            for exits in self._exits(simulation, until):
                kinds = exits.colours["type"].astype(int)
                finished += np.bincount(kinds, minlength=self.types)
                # One by one, so that the sums do not depend on where the pieces end.
                np.add.at(sums, kinds, exits.time - exits.colours["release"])
                operations += int(exits.colours["visit"].sum())
                done = int(finished.sum())
                kept.append(_rows(exits, np.arange(len(kinds))))
                if done > self.most_exits:
                    kept = [_rows(exits, np.arange(0))]
                report_progress(self._share_done(simulation, done))
            measured = measured or [(simulation.totals(), simulation.now)]
        totals, span = measured[0]
        return Run(_joined(kept), totals, span, operations, finished, sums)

    def _exits(self, simulation: Simulation, until: float) -> Iterator[Trace]:
        if not self.from_first_start:
            yield from simulation.stream(until)
        elif until == math.inf:
            trace = simulation.run().trace(clear=True)
            yield _from_first_start(trace, simulation.transitions.index(EXIT))
        else:
            simulation.run(until)

    def _share_done(self, simulation: Simulation, finished: int) -> float:
        expected = self.expected
        if expected == math.inf:  # Releases are taken to go on at their rate so far.
            ahead = self.horizon / simulation.now if simulation.now else 1.0
            expected = (finished + simulation.count(IN_PLANT)) * max(ahead, 1.0)
        return finished / max(expected, 1.0)


def _rows(trace: Trace, rows: NDArray[np.intp], names: tuple[str, ...] = _KEPT) -> Trace:
    colours = {name: trace.colours[name][rows] for name in names}
    return Trace(trace.time[rows], trace.transition[rows], trace.delay[rows], colours)


def _joined(pieces: list[Trace]) -> Trace:
    *columns, colours = zip(*pieces, strict=True)
    time, transition, delay = map(np.concatenate, columns)
    joined = {name: np.concatenate([each[name] for each in colours]) for name in _KEPT}
    return Trace(time, transition, delay, joined)


def _from_first_start(trace: Trace, exit_index: int) -> Trace:
    """The exits in a trace that also holds the starts, each with its first start as release."""
    leaving, order = trace.transition == exit_index, trace.colours["order"].astype(int)
    first_start = np.full(order.max(initial=0) + 1, np.inf)
    np.minimum.at(first_start, order, trace.time)
    exits = _rows(trace, np.flatnonzero(leaving), tuple(trace.colours))
    exits.colours["release"] = first_start[order[leaving]]
    return exits
