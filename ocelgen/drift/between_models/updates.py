"""The edits that bring a given model up to a model that was mined from a later log.

The given model may hold what the log cannot show, such as a yearly shutdown, so it is not simply
replaced. Only its routes, releases, closures, resources and processing times are held against the
mined model, and each is edited only on evidence: mining saw it change within the log, or the two
models are further apart than chance allows.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from ocelgen.drift.between_models.differences import mean_in_words
from ocelgen.drift.between_models.means import (
    release_rates_differ,
    resource_mean_time,
    times_differ,
)
from ocelgen.drift.change import Change
from ocelgen.model.closures import ends_of
from ocelgen.model.data import AnyModel, ModelData
from ocelgen.model.edits.base import Edit, station_named, with_resources
from ocelgen.model.edits.flow import TakeReleases, TakeRoutes
from ocelgen.model.edits.resources import (
    AddClosures,
    AddResource,
    RemoveResource,
    SetResourceTimes,
    SetSlots,
)
from ocelgen.model.edits.stations import SetStationTimes
from ocelgen.model.index import ModelIndex, time_rules_for
from ocelgen.model.rules import TimeRule
from ocelgen.model.stations import Station


def needed_updates(
    given: ModelData, mined: ModelData, log_changes: Iterable[Change], *, routes: bool = True
) -> list[Change]:
    """Return the ways in which `given` is out of date, each with its edit, in the order to apply.

    `mined` is the plant as it is at the end of a log, and `log_changes` are what mining saw change
    within that log. With `routes` false, routes are taken only if an order type is new. The models
    may be too unlike for some of the edits, so make them with `apply_possible`.
    """
    comparison = _Comparison(given, without_stops(mined), log_changes)
    changes = [*comparison.of_routes(routes), *comparison.of_releases(), *comparison.of_closures()]
    for station in given.stations:
        changes += comparison.of_known_resources(station)
        changes += comparison.of_new_resources(station)
    return changes


def without_stops(mined: AnyModel) -> AnyModel:
    """Return a mined model in which no resource is stopped.

    Mining keeps a station's last resource when it falls silent, and stops it for good. A run from
    the plant's state has it down for a while instead.
    """
    return with_resources(mined, mined.resources, stops=[])


@dataclass(frozen=True)
class AddMinedResource(Edit):
    """Give a station a resource that is like its first, except in its processing times.

    The first resource's own time rules may say that it has slowed, which a new one has not.
    """

    station: str
    resource: str
    slots: int
    #: Its own time rules. With none, it works by the station's.
    times: Sequence[TimeRule]

    def apply(self, model: AnyModel) -> AnyModel:
        station_times = station_named(model, self.station).times
        model = AddResource(self.station, self.resource, self.slots).apply(model)
        model = SetStationTimes(self.station, station_times).apply(model)
        if self.times:
            model = SetResourceTimes(self.station, self.resource, self.times).apply(model)
        return model


class _Comparison:
    """A given model against a mined one. Resources are matched by name, and stations through them.

    Mining names a station after its resources, so its name may change when they do.
    """

    def __init__(self, given: ModelData, mined: ModelData, log_changes: Iterable[Change]) -> None:
        self._given = given
        self._mined = mined
        self._given_index = ModelIndex(given)
        self._mined_index = ModelIndex(mined)
        self._changed_in_log = {(change.kind, change.subject) for change in log_changes}
        self._kinds_changed = {kind for kind, _ in self._changed_in_log}
        #: The resources that a time rule of either model names.
        self._timed_apart = {
            resource
            for station in (*given.stations, *mined.stations)
            for rule in station.times
            for resource in rule.resources or ()
        }
        self._time_verdicts: dict[tuple[str, str, str | None], bool] = {}

    def of_routes(self, follow_changes: bool) -> Iterator[Change]:
        """Yield one change for all routes, if any has changed or an order type is new."""
        new_types = [
            name for name in self._mined.order_types if name not in self._given.order_types
        ]
        if new_types:
            yield Change(new_types[0], "route", "is a new order type", edit=TakeRoutes(self._mined))
        elif follow_changes and "route" in self._kinds_changed:
            rerouted = min(subject for kind, subject in self._changed_in_log if kind == "route")
            yield Change(rerouted, "route", "takes another route", edit=TakeRoutes(self._mined))

    def of_releases(self) -> Iterator[Change]:
        """Yield a change if the rate or mix is another, or if the given model releases nothing."""
        edit = TakeReleases(self._mined)
        releases = self._given.releases
        if not (releases.gap or releases.wip_limit):
            yield Change("releases", "rate", "are not in the model", edit=edit)
        elif "rate" in self._kinds_changed or release_rates_differ(self._given, self._mined):
            yield Change("releases", "rate", "come at another rate", edit=edit)
        elif "mix" in self._kinds_changed:
            yield Change("releases", "mix", "have another mix", edit=edit)

    def of_closures(self) -> Iterator[Change]:
        """Yield a change for each closure in the log that overlaps none of the given model's."""
        known = [ends_of(closure) for closure in self._given.closures]
        for closure in self._mined.closures:
            begin, end = ends_of(closure)
            if not any(begin < until and since < end for since, until in known):
                yield Change(closure, "policy", "is a new closure", edit=AddClosures([closure]))

    def of_known_resources(self, station: Station) -> Iterator[Change]:
        """Yield the changes in the slots and times of a given station's resources."""
        for resource in station.resources:
            capacity_changed = ("capacity", resource) in self._changed_in_log
            if resource not in self._mined_index.resources:
                # A short log may simply not show it. It goes only if it was seen to fall silent.
                if capacity_changed:
                    yield Change(resource, "capacity", "is silent", edit=RemoveResource(resource))
                continue

            given_slots = self._given.resource(resource).slots
            slots = self._mined.resource(resource).slots
            # The slots seen in a log are a lower bound, so fewer count only as a change within it.
            if capacity_changed or slots > given_slots:
                evidence = f"slots {given_slots} to {slots}"
                yield Change(resource, "capacity", evidence, edit=SetSlots(resource, slots))

            mined_station = self._counterpart(station, resource)
            if mined_station and self._times_differ(station, mined_station, resource):
                yield _time_change(station, mined_station, resource)

    def of_new_resources(self, station: Station) -> Iterator[Change]:
        """Yield a change for each resource that has joined a given station, in the mined order."""
        for resource in self._newcomers(station):
            slots = self._mined.resource(resource).slots
            times = self._times_of_newcomer(station, resource)
            edit = AddMinedResource(station.name, resource, slots, times)
            yield Change(resource, "capacity", f"is new at {station.name}", edit=edit)

    def _newcomers(self, station: Station) -> list[str]:
        """Return the unknown resources that share a mined station with a given station's."""
        mined_stations = {}
        for resource in station.resources:
            if mined_station := self._counterpart(station, resource):
                mined_stations[mined_station.name] = mined_station
        mates = dict.fromkeys(mate for mined in mined_stations.values() for mate in mined.resources)
        return [mate for mate in mates if mate not in self._given_index.resources]

    def _times_of_newcomer(self, station: Station, resource: str) -> list[TimeRule]:
        """Return the rules that the log shows for a new resource, or none if the station's do."""
        mined_station = self._counterpart(station, resource)
        if mined_station is None:
            return []
        rules = time_rules_for(mined_station, resource)
        has_own_rules = any(rule.resources for rule in rules)
        if has_own_rules or self._times_differ(station, mined_station, resource):
            return rules
        return []

    def _counterpart(self, station: Station, resource: str) -> Station | None:
        """Return the mined station at which a resource does the work of a given station.

        A worker may serve several. None if the log shows the resource only at other work.
        """
        served = self._mined_index.stations_of(resource)
        for mined_station in served:
            if mined_station.name == station.name:
                return mined_station
        serves_several = len(served) > 1 or len(self._given_index.stations_of(resource)) > 1
        if not serves_several:
            return served[0] if served else None
        if station.name in self._mined_index.stations:
            return None
        renamed = [other for other in served if other.name not in self._given_index.stations]
        mates = set(station.resources)
        return max(renamed, key=lambda other: len(mates & set(other.resources)), default=None)

    def _times_differ(self, station: Station, mined_station: Station, resource: str) -> bool:
        # Speed: resources with no times of their own are alike, so one test serves them all.
        key = station.name, mined_station.name, resource if resource in self._timed_apart else None
        if key not in self._time_verdicts:
            self._time_verdicts[key] = times_differ(station, mined_station, resource)
        return self._time_verdicts[key]


def _time_change(station: Station, mined_station: Station, resource: str) -> Change:
    """Return the change that gives a resource its mined times."""
    before = resource_mean_time(station, resource)
    after = resource_mean_time(mined_station, resource)
    edit = SetResourceTimes(station.name, resource, time_rules_for(mined_station, resource))
    return Change(resource, "time", mean_in_words("mean time", before, after), edit=edit)
