"""One replication of a loaded net, and what is kept of it.

A *loaded* net has its releases scheduled, and each replication runs a copy of it. The run pauses at
set times, the *checkpoints*, for the *meter* to read the running totals that KPIs are made of, such
as the seconds that each resource has worked. A replication can follow a numbered *variant* of the
model: one with a station sped up, or with the mined parameters redrawn.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ocelgen.arrays import Floats
from ocelgen.errors import InputError
from ocelgen.net.plant_net import CLOSED, EXIT, IN_PLANT
from ocelgen.net.variants import choose_variant
from ocelgen.runs.meter import Meter
from petri_sim import Simulation, SimulationError, Trace, report_progress

# The colours that are kept of each finished order.
_KEPT = ("order", "type", "release", "due")


class Run(NamedTuple):
    """One replication. Its tables have a row for the start, each checkpoint, and the end."""

    #: The firings of Exit: one for each order, or none if there were too many to keep.
    exits: Trace
    operations: int
    times: Floats
    #: What the meter read at those times.
    readings: Floats
    #: By order type: how many had finished by then, and the sum of their cycle times.
    finished: NDArray[np.int64]
    cycle_time_sums: Floats
    #: The row of the last checkpoint up to which orders were being released.
    last_open: int


@dataclass(frozen=True)
class Replications:
    """Called with the number of a replication, runs it. It can be sent to another process."""

    #: Records Exit, and with `from_first_start` also every start of an operation.
    simulation: Simulation
    meter: Meter
    #: When the meter is read.
    checkpoints: Floats
    #: Whether releases go on up to the last checkpoint. If not, chance decides when they end.
    ends_on_time: bool
    types: int
    #: How many orders will finish, if that is known.
    expected: float
    from_first_start: bool
    #: With more exits than this, only their sums are kept.
    most_exits: float
    #: Whether to go on from the last checkpoint until the plant is empty.
    drains: bool = True

    def __call__(self, replication: int, variant: int = 0) -> Run:
        simulation = choose_variant(self.simulation.fork(replication=replication), variant)
        try:
            return self._measure(simulation)
        except SimulationError as error:
            raise cannot_run(error) from error

    def _measure(self, simulation: Simulation) -> Run:
        tally = _Tally(self.checkpoints, self.types, self.most_exits)
        times = [0.0]
        readings = [self.meter.read(simulation)]
        for checkpoint in self.checkpoints:
            self._advance(simulation, checkpoint, tally)
            if not self.ends_on_time and simulation.count(CLOSED):
                break
            times.append(simulation.now)
            readings.append(self.meter.read(simulation))
        last_open = len(times) - 1
        if self.drains:
            self._advance(simulation, math.inf, tally)
        if self.from_first_start:
            trace = simulation.trace(clear=True)
            tally.add(_from_first_start(trace, simulation.transitions.index(EXIT)))
        times.append(simulation.now)
        readings.append(self.meter.read(simulation))
        return Run(
            _joined(tally.kept),
            tally.operations,
            np.array(times),
            np.array(readings),
            _up_to_each_row(tally.finished, last_open),
            _up_to_each_row(tally.cycle_time_sums, last_open),
            last_open,
        )

    def _advance(self, simulation: Simulation, until: float, tally: "_Tally") -> None:
        for exits in self._exits(simulation, until):
            tally.add(exits)
            report_progress(self._share_done(simulation, tally.count))

    def _exits(self, simulation: Simulation, until: float) -> Iterator[Trace]:
        if self.from_first_start:  # An order's first start and its exit must be read together.
            simulation.run(until)
        else:
            yield from simulation.stream(until, stop_when_empty=not self.ends_on_time)

    def _share_done(self, simulation: Simulation, finished: int) -> float:
        expected = self.expected
        if expected == math.inf:  # Releases are taken to go on at their rate so far.
            ahead = self.checkpoints[-1] / simulation.now if simulation.now else 1.0
            expected = (finished + simulation.count(IN_PLANT)) * max(ahead, 1.0)
        return finished / max(expected, 1.0)


def cannot_run(error: SimulationError) -> InputError:
    """Return the engine's complaint, in words for someone who has a model and not a net."""
    complaint, _, advice = str(error).partition(" If so many")
    if advice:
        complaint += " The plant is overloaded: release fewer orders, or add capacity there."
    elif complaint.startswith("Deadlock"):
        complaint += (
            ' If full buffers block each other, enlarge or delete a "buffer". If all of a '
            'station\'s resources stop for good, give their "stops" an end.'
        )
    return InputError(f"The model cannot run to its end. {complaint}")


class _Tally:
    """The orders that have finished, by their type and the first checkpoint that saw them so."""

    def __init__(self, checkpoints: Floats, types: int, most_exits: float) -> None:
        self._checkpoints = checkpoints
        self._most_exits = most_exits
        self.finished = np.zeros((len(checkpoints) + 1, types), np.int64)
        self.cycle_time_sums = np.zeros(self.finished.shape)
        self.kept: list[Trace] = []
        self.count = self.operations = 0

    def add(self, exits: Trace) -> None:
        if self.kept and not len(exits.time):
            return
        cells = self._checkpoints.searchsorted(exits.time), exits.colours["type"].astype(int)
        np.add.at(self.finished, cells, 1)
        # One by one, so that the sums do not depend on where the pieces end.
        np.add.at(self.cycle_time_sums, cells, exits.time - exits.colours["release"])
        self.operations += int(exits.colours["visit"].sum())
        self.count += len(exits.time)
        if self.count > self._most_exits:
            self.kept = [_rows(exits, np.arange(0))]
        else:
            self.kept.append(_rows(exits, np.arange(len(exits.time))))


def _up_to_each_row(by_checkpoint: NDArray[Any], last_open: int) -> NDArray[Any]:
    """Return running totals for the rows of a `Run`, from the amounts between checkpoints."""
    running = by_checkpoint.cumsum(axis=0)
    return np.vstack([np.zeros_like(running[0]), running[:last_open], running[-1]])


def _rows(trace: Trace, rows: NDArray[np.intp], names: tuple[str, ...] = _KEPT) -> Trace:
    colours = {name: trace.colours[name][rows] for name in names}
    return Trace(trace.time[rows], trace.transition[rows], trace.delay[rows], colours)


def _joined(pieces: list[Trace]) -> Trace:
    *columns, colours = zip(*pieces, strict=True)
    time, transition, delay = map(np.concatenate, columns)
    joined = {name: np.concatenate([piece[name] for piece in colours]) for name in _KEPT}
    return Trace(time, transition, delay, joined)


def _from_first_start(trace: Trace, exit_index: int) -> Trace:
    """The exits in a trace that also holds the starts, each with its first start as release."""
    leaving, order = trace.transition == exit_index, trace.colours["order"].astype(int)
    first_start = np.full(order.max(initial=0) + 1, np.inf)
    np.minimum.at(first_start, order, trace.time)
    exits = _rows(trace, np.flatnonzero(leaving), tuple(trace.colours))
    exits.colours["release"] = first_start[order[leaving]]
    return exits
