"""Which of a model's routing and time rules apply to each visit, once its place is known.

A place is a point on the model's routes: a station, an operation and a step number. A sighting is
what the log says of a visit: its resource, queue and operation.
"""

from collections import defaultdict
from collections.abc import Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ocelgen.arrays import Ints, combined
from ocelgen.model.rules import Rule
from ocelgen.replay.alignment import RELEASE, Aligner, Place
from ocelgen.replay.traces import Sighting, first_rows
from ocelgen.replay.visit_places import VisitPlaces

#: The station of an order that has not been released, or has left.
OUTSIDE = ""
_NO_RULE = -1
_NO_STEP = 0


class _Row(NamedTuple):
    """The columns that follow from one visit alone."""

    station: str
    goes_by: int
    timed_by: int
    model_step: int


class VisitRules:
    """A model's routing and time rules in two flat lists, and which of them apply to a visit."""

    def __init__(self, aligner: Aligner, orders: pd.DataFrame) -> None:
        self._aligner = aligner
        self.route_rules = [
            (source or OUTSIDE, number, rule)
            for source in (None, *aligner.stations)
            for number, rule in enumerate(aligner.index.routing_from(source))
        ]
        self.time_rules = [
            (station.name, number, rule)
            for station in aligner.model.stations
            for number, rule in enumerate(station.times)
        ]
        self._routing_at = _by_station(self.route_rules)
        self._times_at = _by_station(self.time_rules)
        self._with_own_times = {
            name for _, _, rule in self.time_rules for name in rule.resources or ()
        }
        # A profile is an order's type, with the attributes that time rules ask for.
        attributes = sorted({name for _, _, rule in self.time_rules for name in rule.attributes})
        texts = orders.reindex(columns=["order_type", *attributes]).astype(str)
        self._profile_of = combined(*(pd.factorize(texts[name])[0] for name in texts))
        self._profiles = texts.iloc[first_rows(self._profile_of)].to_dict("records")
        self._routing_for = cache(self._find_routing)
        self._times_for = cache(self._find_times)

    def columns(
        self, visits: pd.DataFrame, located: VisitPlaces, sightings: Sequence[Sighting], seen: Ints
    ) -> dict[str, Any]:
        """Return the columns `station`, `came_by`, `goes_by`, `timed_by` and `model_step`."""
        profiles = self._profile_of[visits["order"]]
        # Speed: rules are looked up once for all visits that are alike.
        has_steps = located.has_step.astype(np.int64)
        alike = combined(profiles, located.of_row, has_steps, self._alike(sightings)[seen])
        examples = first_rows(alike)
        rows = [
            self._row(profile, located.places[place], has_step, sightings[sighting])
            for profile, place, has_step, sighting in zip(
                profiles[examples].tolist(),
                located.of_row[examples].tolist(),
                located.has_step[examples].tolist(),
                seen[examples].tolist(),
                strict=True,
            )
        ]
        table = pd.DataFrame(rows, columns=_Row._fields)
        goes_by = table["goes_by"].to_numpy()[alike]
        return {
            "station": table["station"].array.take(alike),
            "came_by": self._came_by(visits, profiles, goes_by),
            "goes_by": goes_by,
            "timed_by": table["timed_by"].to_numpy()[alike],
            "model_step": table["model_step"].to_numpy()[alike],
        }

    def _alike(self, sightings: Sequence[Sighting]) -> Ints:
        """Return a number for each sighting, which is the same where the rules are the same."""
        numbers: dict[tuple[str | None, ...], int] = {}
        found = []
        for sighting in sightings:
            is_known = self._aligner.station_of(*sighting) is not None
            if is_known and sighting.resource not in self._with_own_times:
                key = self._aligner.name_of(sighting), sighting.operation
                found.append(numbers.setdefault(key, len(numbers)))
            else:
                found.append(numbers.setdefault(sighting, len(numbers)))
        return np.array(found, np.int64)

    def _row(self, profile: int, place: Place | None, has_step: bool, sighting: Sighting) -> _Row:
        """Return the station, rules and step of a visit."""
        # A new resource is no stand-in if it has a new queue too: it is a station of its own.
        has_new_queue = sighting.queue and not self._aligner.station_of(*sighting)
        if place is None or has_new_queue:
            return _Row(self._aligner.name_of(sighting), _NO_RULE, _NO_RULE, _NO_STEP)
        station = str(place.station)
        step = place.step if has_step else _NO_STEP
        operation = sighting.operation or place.operation
        # Speed: resources with no times of their own are alike.
        resource = sighting.resource if sighting.resource in self._with_own_times else None
        routing = self._routing_for(self._profiles[profile]["order_type"], station, operation)
        times = self._times_for(profile, station, operation, resource)
        return _Row(station, _first_at(routing, step), _first_at(times, step), step)

    def _came_by(self, visits: pd.DataFrame, profiles: Ints, goes_by: Ints) -> Ints:
        """Return the rule that led to each visit: that of the one before, or of the release."""
        entry_rules = np.full(len(self._profiles), _NO_RULE)
        for profile, fields in enumerate(self._profiles):
            if fields["order_type"] in self._aligner.model.order_types:
                # The entry's rules come first in `route_rules`.
                entry_rules[profile] = self._aligner.onward(fields["order_type"], RELEASE).number
        first = visits["first"].to_numpy()
        came_by = np.roll(goes_by, 1)
        is_release = visits["step"][first] == 1
        came_by[first] = np.where(is_release, entry_rules[profiles[first]], _NO_RULE)
        return came_by

    def _find_routing(
        self, order_type: str, station: str, operation: str | None
    ) -> list[tuple[int, Rule]]:
        """Return the routing rules that apply after a visit at some step, with their positions."""
        rules = self._routing_at[station]
        return [(position, rule) for position, rule in rules if rule.admits(order_type, operation)]

    def _find_times(
        self, profile: int, station: str, operation: str | None, resource: str | None
    ) -> list[tuple[int, Rule]]:
        """Return the time rules that apply to a visit at some step, with their positions."""
        fields = self._profiles[profile]
        return [
            (position, rule)
            for position, rule in self._times_at[station]
            if rule.admits(fields["order_type"], operation)
            and (not rule.resources or resource in rule.resources)
            and all(fields[name] in texts for name, texts in rule.attributes.items())
        ]


def _by_station(rules: Sequence[tuple[str, int, Any]]) -> dict[str, list[tuple[int, Any]]]:
    """Return each station's rules, with their positions in the flat list."""
    by_station = defaultdict(list)
    for position, (station, _, rule) in enumerate(rules):
        by_station[station].append((position, rule))
    return by_station


def _first_at(candidates: Sequence[tuple[int, Rule]], step: int) -> int:
    """Return the position of the first rule that applies at a step, if that can be known."""
    for position, rule in candidates:
        if step == _NO_STEP:
            return _NO_RULE if rule.from_step or rule.to_step else position
        if (rule.from_step or 0) <= step <= (rule.to_step or step):
            return position
    return _NO_RULE
