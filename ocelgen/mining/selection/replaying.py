"""Runs a log's releases through candidate models, on common random numbers.

The log is read once, for the first model. Any other with the same stations and routes can then be
run from the same first state, at the cost of its net and its runs.
"""

from functools import cached_property

import numpy as np
import pandas as pd

from ocelgen.arrays import Floats, Ints
from ocelgen.errors import InputError
from ocelgen.logs.event_log import EventLog
from ocelgen.mining.selection.misfit import Profiler
from ocelgen.mining.selection.stays import Stays
from ocelgen.mining.settings.selection import BudgetSettings
from ocelgen.plant_model import Model
from ocelgen.replay.aligned_log import AlignedLog
from ocelgen.replay.releasing import (
    TooFewOrders,
    experiment_with,
    opening_of,
    prepared,
    whole_orders,
)
from ocelgen.replay.verdict import FEWEST
from ocelgen.runs.experiment import Experiment
from ocelgen.times import in_zone
from petri_sim import Simulation, SimulationError, Trace, replicate

# The verdict that follows selection uses seed 0, and so runs that had no say in the choice.
_SEED = 1


class Replayer:
    """A log, ready to be replayed. Raises `InputError` if it has too few orders for that.

    It releases the orders that the log holds whole, or else those of a replayer that it is `like`.
    """

    def __init__(
        self, model: Model, log: EventLog, settings: BudgetSettings, like: "Replayer | None" = None
    ) -> None:
        aligned = prepared(model, log, find_steps=False)
        if like is not None:
            is_whole = like.aligned.visits[["traced", "released"]]
            aligned = aligned._replace(visits=aligned.visits.assign(**is_whole))
        self.aligned: AlignedLog = aligned
        self._settings = settings
        self._opening = opening_of(aligned)
        self._orders, _ = whole_orders(aligned)
        if len(self._orders) < FEWEST:
            raise TooFewOrders(f"{log.reading.source} holds too few releases to replay.")

        #: The names that the numbers in `Stays` stand for.
        self.stations = [station.name for station in model.stations]
        self.resources = list(aligned.visits["resource"].cat.categories)
        self.order_names = pd.Index(self._orders["order"])
        #: A number for the type of each of those orders.
        self.order_types: Ints = pd.factorize(self._orders["order_type"])[0]
        #: When the log ends, in seconds from its first event.
        self.until = float(aligned.visits["ended"].max())
        #: What the orders did in the plant.
        self.real: Stays = self._real_stays(like.real.release if like else self._releases())

        self.visits = len(aligned.visits)
        affordable = settings.operations_per_candidate // self.visits
        self.replications = min(max(affordable, settings.fewest_runs), settings.most_runs)

    @cached_property
    def profiler(self) -> Profiler:
        """What sums up the log and the runs, station by station."""
        return Profiler(self.real, self.order_types, len(self.stations))

    def for_model(self, model: Model) -> "Replayer":
        """Return a replayer of the same orders that suits another model: this one, if it does."""
        if _layout(model) == _layout(self.aligned.model):
            return self
        return Replayer(model, self.aligned.log, self._settings, like=self)

    def run(self, model: Model) -> list[Stays] | None:
        """Return what the orders did in each run up to the log's end, or None if a run fails."""
        aligned = self.aligned._replace(model=model)
        try:
            experiment = experiment_with(aligned, self._orders, _SEED, self._opening)
            reader = _TraceReader(experiment, self)
            return replicate(reader.simulation, reader.stays, self.replications)
        except (InputError, SimulationError):
            return None

    def _releases(self) -> Floats:
        """Return when each order arrived at its first station, or NaN if the log does not say."""
        heads = self.aligned.visits[self.aligned.visits["first"]]
        return heads.set_index("order")["arrive"].loc[self._orders.index].to_numpy()

    def _real_stays(self, release: Floats) -> Stays:
        visits = self.aligned.visits
        position = self._orders.index.get_indexer(visits["order"])
        station = _positions(visits["station"], self.stations)
        resource = _positions(visits["resource"], self.resources)
        # An operation whose start is lost has still taken time, which must not count as a wait.
        durations = (visits["end"] - visits["start"]).groupby(station).transform("mean")
        start = visits["start"].fillna(visits["end"] - durations.fillna(0)).to_numpy()
        end = visits["ended"].to_numpy()
        rows = np.flatnonzero((position >= 0) & (station >= 0) & ~np.isnan(start))
        rows = rows[np.argsort(position[rows], kind="stable")]
        return Stays(position[rows], station[rows], resource[rows], start[rows], end[rows], release)


def _layout(model: Model) -> object:
    """Return all that a log is read by: the stations, the routes, and any limit on releases."""
    stations = [(station.name, station.resources, station.routing) for station in model.stations]
    return stations, model.entry, model.releases.wip_limit


def _positions(names: pd.Series, known: list[str]) -> Ints:
    """Return the position of each name in a list, or -1."""
    return pd.Index(known).get_indexer(names.astype(object)).astype(np.int64)


class _TraceReader:
    """Runs one experiment, and turns the firings of each run into `Stays`."""

    def __init__(self, experiment: Experiment, replayer: Replayer) -> None:
        events = experiment.plant.events
        recorded = [name for name, event in events.items() if event.column != "arrive"]
        self.simulation = experiment.simulation(recorded)
        meanings = pd.DataFrame([events[name] for name in recorded], recorded)
        meanings = meanings.reindex(self.simulation.transitions)
        self._is = {name: (meanings["column"] == name).to_numpy() for name in ("start", "leave")}
        self._station = _positions(meanings["station"], replayer.stations)
        self._resource = _positions(meanings["resource"], replayer.resources)

        origin = in_zone(pd.Series([replayer.aligned.origin]), experiment.start.tz).iloc[0]
        self._begins = (experiment.start - origin).total_seconds()
        self._until = replayer.until
        self._under_way = experiment.under_way
        assert experiment.orders is not None
        self._positions = replayer.order_names.get_indexer(experiment.orders["order"])
        self._release = replayer.real.release
        self._from_entry = experiment.from_entry

    def stays(self, simulation: Simulation) -> Stays:
        """Run a simulation to the end of the log, and return the visits of the released orders."""
        trace = simulation.run(self._until - self._begins).trace()
        number = trace.colours["order"].astype(np.int64) - self._under_way
        # A blocked order already has the number of its next visit when it leaves.
        visit = trace.colours["visit"].astype(np.int64) - self._is["leave"][trace.transition]
        key = number * (visit.max(initial=0) + 1) + visit

        starts = np.flatnonzero(self._is["start"][trace.transition] & (number >= 0))
        starts = starts[np.argsort(key[starts], kind="stable")]
        transitions = trace.transition[starts]
        order = self._positions[number[starts]]
        release = self._release
        # Under a limit on work in progress, each run lets orders in by itself.
        if self._from_entry:
            entered = np.full(len(release), np.nan)
            entered[order] = trace.colours["release"][starts] + self._begins
            release = np.where(np.isnan(release), np.nan, entered)
        return Stays(
            order=order,
            station=self._station[transitions],
            resource=self._resource[transitions],
            start=trace.time[starts] + self._begins,
            end=_last_firings(trace, key, starts) + self._begins,
            release=release,
        )


def _last_firings(trace: Trace, key: Ints, starts: Ints) -> Floats:
    """Return the time of the last firing that has the key of each of the `starts`."""
    by_key = np.argsort(key, kind="stable")
    last = np.searchsorted(key[by_key], key[starts], "right") - 1
    return trace.time[by_key[last]]
