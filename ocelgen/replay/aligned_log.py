"""A log as a model reads it: the station, step and rules of each visit.

The `Aligner` finds the place of each visit on the model's routes. This turns those places into
columns, by which a replay and the detectors of change set a log against the model's rules.

A place is a point on the model's routes: a station, an operation and a step number. The step counts
the visits along a route.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from ocelgen.history.trimming import trim_incomplete
from ocelgen.history.visits import to_visits
from ocelgen.logs.event_log import EventLog
from ocelgen.model.rules import Move, RouteRule, TimeRule
from ocelgen.plant_model import Model
from ocelgen.replay.alignment import Aligner
from ocelgen.replay.traces import sightings_in
from ocelgen.replay.visit_places import locate_visits
from ocelgen.replay.visit_rules import OUTSIDE, VisitRules

__all__ = ["OUTSIDE", "AlignedLog", "align_log", "likeliest"]


class AlignedLog(NamedTuple):
    """A log as a model reads it.

    `visits` is mining's table, in seconds from `origin`, with these further columns:

    - `station`: the model's, or the log's name for one that the model lacks.
    - `came_by`, `goes_by`: the positions in `route_rules` of the rules that led here and lead on.
    - `timed_by`: a position in `time_rules`.
    - `model_step`: the step by the model's count, or 0 if it is not known.
    - `leads`: whether it is the first order of its operation. Only batches have others.

    A position is -1 where the model lacks the type or station, or the rule needs an unknown step.
    """

    model: Model
    log: EventLog
    origin: pd.Timestamp
    visits: pd.DataFrame
    #: Each with its station, and its position in that station's list.
    route_rules: list[tuple[str, int, RouteRule]]
    time_rules: list[tuple[str, int, TimeRule]]

    @property
    def whole_since(self) -> float:
        """A log that was cut holds some earlier operations, and all from this time on."""
        is_cut = self.log.reading.is_cut or self.log.orders["earlier_operations"].any()
        ends = self.visits["end"].dropna()
        return float(ends.min()) if is_cut and len(ends) else -np.inf

    def from_the_cut(self) -> "AlignedLog":
        """Return it with every order that was in the plant at the cut counted as under way.

        Such an order may have its whole history in the log, but those that it waited for do not.
        """
        visits = self.visits
        began = visits["began"].groupby(visits["order"]).transform("first")
        released = visits["released"] & (began >= self.whole_since)
        return self._replace(visits=visits.assign(released=released))


def align_log(model: Model, log: EventLog, find_steps: bool = True) -> AlignedLog:
    """Return a log with the model's station, step and rules for each visit.

    Without `find_steps`, an order that is off its route is not placed on it again. That is far
    quicker where routes are free, and enough for a replay, which needs no rule for each visit.
    """
    aligner = Aligner(model, find_steps)
    visits = to_visits(log)
    sightings, seen = sightings_in(visits)
    # Which orders were under way must be known before they can be aligned, and needs stations.
    stations = pd.Categorical([aligner.name_of(sighting) for sighting in sightings])
    visits = trim_incomplete(visits.assign(station=stations[seen])).visits
    located = locate_visits(aligner, visits, sightings, seen)
    rules = VisitRules(aligner, log.orders)
    visits = visits.assign(**rules.columns(visits, located, sightings, seen))
    visits = visits.assign(leads=_leads(model, visits))
    return AlignedLog(model, log, log.first, visits, rules.route_rules, rules.time_rules)


def likeliest(moves: Sequence[Move]) -> Move:
    """Return the move with the largest share."""
    return max(moves, key=lambda move: move.share)


def _leads(model: Model, visits: pd.DataFrame) -> pd.Series:
    """Return whether each visit is the first to have come of those in its operation."""
    batching = [station.name for station in model.stations if station.batch_max > 1]
    in_batches = visits[visits["station"].isin(batching)].sort_values("ready", kind="stable")
    joins = in_batches.duplicated(["resource", "start"])
    return visits["resource"].notna() & ~joins.reindex(visits.index, fill_value=False)
