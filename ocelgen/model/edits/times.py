"""Edits that make processing, setups and travel take more or less time."""

from abc import abstractmethod
from dataclasses import dataclass, field
from typing import TypeVar

from ocelgen.model.data import AnyModel
from ocelgen.model.distributions import Distribution
from ocelgen.model.edits.base import Edit, station_named, with_resources, with_station
from ocelgen.model.edits.durations import scaled, with_mean
from ocelgen.model.edits.resources import SetResourceTimes
from ocelgen.model.index import time_rules_for
from ocelgen.model.rules import SetupRule, TimeRule, TravelRule
from ocelgen.model.stations import Pace

_TimedRule = TypeVar("_TimedRule", TimeRule, SetupRule, TravelRule)


@dataclass(frozen=True)
class ProcessingTimeEdit(Edit):
    """An edit to the processing times of a whole station, or of one `resource` there."""

    station: str
    resource: str | None = field(default=None, kw_only=True)

    @abstractmethod
    def changed(self, rules: list[TimeRule]) -> list[TimeRule]:
        """Return the time rules that take the place of these."""

    def apply(self, model: AnyModel) -> AnyModel:
        station = station_named(model, self.station)
        if self.resource is None:
            return with_station(model, self.station, times=self.changed(station.times))
        rules = self.changed(time_rules_for(station, self.resource))
        return SetResourceTimes(self.station, self.resource, rules).apply(model)


@dataclass(frozen=True)
class ScaleTimes(ProcessingTimeEdit):
    """Multiply processing times. For a whole station its overlap, a part of them, goes along."""

    factor: float

    def changed(self, rules: list[TimeRule]) -> list[TimeRule]:
        return _scaled_rules(rules, self.factor)

    def apply(self, model: AnyModel) -> AnyModel:
        model = super().apply(model)
        overlap = station_named(model, self.station).overlap
        if overlap and self.resource is None:
            return with_station(model, self.station, overlap=scaled(overlap, self.factor))
        return model


@dataclass(frozen=True)
class SetMeanTime(ProcessingTimeEdit):
    """Give every kind of operation one mean. Each keeps the shape of its distribution."""

    seconds: float

    def changed(self, rules: list[TimeRule]) -> list[TimeRule]:
        return [_set_to(rule, with_mean(rule.duration, self.seconds)) for rule in rules]


@dataclass(frozen=True)
class SetTimeDistribution(ProcessingTimeEdit):
    """Give all operations one distribution."""

    duration: Distribution

    def changed(self, rules: list[TimeRule]) -> list[TimeRule]:
        without_conditions = rules[-1]
        return [_set_to(without_conditions, self.duration)]


@dataclass(frozen=True)
class ScaleSetups(Edit):
    """Multiply a station's setup times, if it has any."""

    station: str
    factor: float

    def apply(self, model: AnyModel) -> AnyModel:
        setup = station_named(model, self.station).setup
        if setup is None:
            return model
        setup = setup.model_copy(update={"times": _scaled_rules(setup.times, self.factor)})
        return with_station(model, self.station, setup=setup)


@dataclass(frozen=True)
class ScaleTravel(Edit):
    """Multiply the times to get to a station, if it has any."""

    station: str
    factor: float

    def apply(self, model: AnyModel) -> AnyModel:
        travel = station_named(model, self.station).travel
        return with_station(model, self.station, travel=_scaled_rules(travel, self.factor))


@dataclass(frozen=True)
class AddPace(Edit):
    """Make a resource work faster or slower over a period of calendar time."""

    resource: str
    pace: Pace

    def apply(self, model: AnyModel) -> AnyModel:
        paces = [*model.resource(self.resource).pace, self.pace]
        return with_resources(model, [self.resource], pace=paces)


@dataclass(frozen=True)
class DropLastingPace(Edit):
    """Take away those of a resource's changes of pace that have no end."""

    resource: str

    def apply(self, model: AnyModel) -> AnyModel:
        paces = model.resource(self.resource).pace
        passing = [pace for pace in paces if pace.until]
        if passing == paces:
            return model
        return with_resources(model, [self.resource], pace=passing)


def _scaled_rules(rules: list[_TimedRule], factor: float) -> list[_TimedRule]:
    return [rule.model_copy(update={"duration": scaled(rule.duration, factor)}) for rule in rules]


def _set_to(rule: TimeRule, duration: Distribution) -> TimeRule:
    """Return the rule with exactly this time, which rests on no log and no order attribute."""
    return rule.model_copy(update={"duration": duration, "scale": None, "observations": None})
