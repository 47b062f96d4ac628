"""Edits to resources: which there are, how many operations they run, when, and how fast."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from ocelgen.model.data import AnyModel
from ocelgen.model.edits.base import (
    KEEP,
    Edit,
    EditError,
    Keep,
    station_named,
    with_resources,
    with_station,
)
from ocelgen.model.rules import TimeRule
from ocelgen.model.stations import Resource, Station


@dataclass(frozen=True)
class AddResource(Edit):
    """Give a station another resource.

    It has the weight, times, shifts and downtime of the station's first resource, but not that
    one's dated stops or changes of pace. One that already serves another station keeps its own
    settings.
    """

    station: str
    resource: str
    slots: int = 1

    def apply(self, model: AnyModel) -> AnyModel:
        station = station_named(model, self.station)
        like = station.resources[0]
        others = (other for other in model.stations if other is not station)
        if not any(self.resource in other.resources for other in others):
            settings = dict(model.resource(like)) | {"slots": self.slots, "stops": [], "pace": []}
            model = with_resources(model, [self.resource], **settings)
        weights = dict(station.weights)
        if like in weights:
            weights[self.resource] = weights[like]
        times = [
            _on(rule, [*rule.resources, self.resource])
            if rule.resources and like in rule.resources
            else rule
            for rule in station.times
        ]
        resources = [*station.resources, self.resource]
        return with_station(model, self.station, resources=resources, weights=weights, times=times)


@dataclass(frozen=True)
class RemoveResource(Edit):
    """Take a resource from one `station`, or from all. No station may lose its last."""

    resource: str
    station: str | None = None

    def apply(self, model: AnyModel) -> AnyModel:
        served = [station for station in model.stations if self.resource in station.resources]
        losing = [station for station in served if self.station in (None, station.name)]
        if not losing:
            raise EditError(f'There is no resource "{self.resource}" to remove.')
        for station in losing:
            model = self._taken_from(model, station)
        if any(self.resource in station.resources for station in model.stations):
            return model
        remaining = dict(model.resources)
        remaining.pop(self.resource, None)
        return model.model_copy(update={"resources": remaining})

    def _taken_from(self, model: AnyModel, station: Station) -> AnyModel:
        resources = self._without(station.resources)
        if not resources:
            raise EditError(f'That leaves "{station.name}" no resource.')
        weights = {name: station.weights[name] for name in self._without([*station.weights])}
        times = [
            _on(rule, self._without(rule.resources)) if rule.resources else rule
            for rule in station.times
            if rule.resources != [self.resource]
        ]
        return with_station(model, station.name, resources=resources, weights=weights, times=times)

    def _without(self, names: list[str]) -> list[str]:
        """Return the names less one mention.

        A draft (an edited model, not yet checked) has two if the resource was added again.
        """
        remaining = list(names)
        if self.resource in remaining:
            remaining.remove(self.resource)
        return remaining


@dataclass(frozen=True)
class SetResource(Edit):
    """Replace all settings of a resource: its slots, shifts, downtime and pace."""

    resource: str
    settings: Resource

    def apply(self, model: AnyModel) -> AnyModel:
        return with_resources(model, [self.resource], **dict(self.settings))


@dataclass(frozen=True)
class SetSlots(Edit):
    """Set how many operations a resource runs at once."""

    resource: str
    slots: int

    def apply(self, model: AnyModel) -> AnyModel:
        return with_resources(model, [self.resource], slots=self.slots)


@dataclass(frozen=True)
class SetResourceTimes(Edit):
    """Make `rules` the processing times of one resource at a station. The others keep theirs."""

    station: str
    resource: str
    rules: Sequence[TimeRule]

    def apply(self, model: AnyModel) -> AnyModel:
        station = station_named(model, self.station)
        if self.resource not in station.resources:
            raise EditError(f'"{self.station}" has no resource "{self.resource}".')
        alone = [self.resource]
        if station.resources == alone:
            times = [_on(rule, alone) if rule.resources else rule for rule in self.rules]
        else:
            times = [_on(rule, alone) for rule in _up_to_general(self.rules)]
            times += [rule for rule in station.times if rule.resources != alone]
        return with_station(model, self.station, times=times)


@dataclass(frozen=True)
class AddCalendar(Edit):
    """Name some weekly shifts, so that resources and releases can keep to them."""

    name: str
    shifts: list[str]

    def apply(self, model: AnyModel) -> AnyModel:
        return model.model_copy(update={"calendars": model.calendars | {self.name: self.shifts}})


@dataclass(frozen=True)
class AddClosures(Edit):
    """Close the plant on some more dates, written as in a model's `closures`."""

    closures: Sequence[str]

    def apply(self, model: AnyModel) -> AnyModel:
        closures = list(dict.fromkeys([*model.closures, *self.closures]))
        return model.model_copy(update={"closures": closures})


@dataclass(frozen=True)
class SetShifts(Edit):
    """Set the calendar of some resources, or what they do after a shift or during closures."""

    resources: Sequence[str]
    calendar: str | Keep = KEEP
    off_shift: Literal["run_on", "pause"] | Keep = KEEP
    during_closures: bool | Keep = KEEP

    def apply(self, model: AnyModel) -> AnyModel:
        return with_resources(
            model,
            self.resources,
            calendar=self.calendar,
            off_shift=self.off_shift,
            during_closures=self.during_closures,
        )


def _on(rule: TimeRule, resources: list[str]) -> TimeRule:
    return rule.model_copy(update={"resources": resources})


def _up_to_general(rules: Sequence[TimeRule]) -> Sequence[TimeRule]:
    """Return one resource's rules up to the first that times all its work. No later one applies."""
    for number, rule in enumerate(rules, 1):
        if not (rule.allowed() or rule.from_step or rule.to_step):
            return rules[:number]
    return rules
