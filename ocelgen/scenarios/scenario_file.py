"""What a scenario can change. These classes are the scenario file; see ``docs/whatif.md``."""

from contextlib import suppress
from datetime import date, datetime, timedelta
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, PlainValidator, model_validator

from ocelgen.durations import parse_duration
from ocelgen.errors import suggest
from ocelgen.model.calendar import Calendar
from ocelgen.model.distributions import Distribution
from ocelgen.model.part import Count, Name, NotNegative, Part, Positive
from ocelgen.model.rules import Names
from ocelgen.model.stations import Dispatch

#: As the name of a station: all of them.
EVERY = "*"
#: The scenario that changes nothing. It is always run.
AS_IS = "as is"
#: The most resources that a number in `add_resources` or `remove_resources` can stand for.
_MOST_RESOURCES = 1000


def _seconds(value: Any) -> float:
    """Return a duration such as "10m" in seconds."""
    if isinstance(value, bool) or not isinstance(value, str | int | float | timedelta):
        raise ValueError('write a duration as "90s", "10m", "2h" or "3d"')
    return parse_duration(value, "the duration")


def _moment(value: Any) -> datetime | timedelta:
    """Return a time, or how long after the start."""
    if value in (0, "0s", timedelta(0)):  # No other duration may be zero.
        return timedelta(0)
    with suppress(ValueError, OverflowError):
        return timedelta(seconds=_seconds(value))
    text = value.isoformat() if isinstance(value, date) else value
    try:
        return datetime.fromisoformat(text)
    except (ValueError, TypeError):
        raise ValueError(
            'write a time as 2026-03-02T06:00:00, or how long after the start as "2h"'
        ) from None


def _listed(value: Any) -> Any:
    """Return a list as it is, and anything else as a list of one."""
    return value if isinstance(value, list | tuple) else [value]


def _names(value: Any) -> Any:
    """Return one name or several as a list. A number in quotes could be meant either way."""
    if isinstance(value, str) and value.strip().isdigit():
        raise ValueError(f'write {value} without quotes for a number, or ["{value}"] for a name')
    return _listed(value)


def _shifts(value: Any) -> Any:
    return ["Mon-Sun 00:00-24:00"] if value == "always" else _listed(value)


Seconds = Annotated[float, BeforeValidator(_seconds)]
Moment = Annotated[datetime | timedelta, PlainValidator(_moment)]
Shifts = Annotated[Calendar, BeforeValidator(_shifts)]
Resources = (
    Annotated[int, Field(ge=1, le=_MOST_RESOURCES, strict=True)]
    | Annotated[Names, BeforeValidator(_names)]
)


class _Keys(Part):
    """A table of the file. A key that it lacks is an error that suggests the nearest."""

    @model_validator(mode="before")
    @classmethod
    def _known(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        for key in given:
            if key not in cls.model_fields:
                hint = suggest(key, cls.model_fields, most=len(cls.model_fields))
                raise ValueError(f'there is no key "{key}". {hint}')
        return given

    def _at_most_one(self, *keys: str) -> Self:
        given = [key for key in keys if getattr(self, key) is not None]
        if len(given) > 1:
            raise ValueError(f"give only one of {' and '.join(given)}")
        return self


class Stop(_Keys):
    """A period in which a resource takes no orders."""

    since: Moment = timedelta(0)
    until: Moment


class PaceChange(_Keys):
    """A period in which processing times are multiplied. Without `until`, it lasts."""

    since: Moment = timedelta(0)
    until: Moment | None = None
    time_factor: Positive


class ResourceChanges(_Keys):
    """What can be set for one resource, or for all of a station's."""

    time_factor: Positive | None = None
    mean_time: Seconds | None = None
    distribution: Distribution | None = None
    shifts: Shifts | None = None
    off_shift: Literal["run_on", "pause"] | None = None
    slots: Count | None = None
    uptime_factor: Positive | None = None
    maintenance_interval_factor: Positive | None = None
    stop: Annotated[list[Stop], BeforeValidator(_listed)] = []
    pace: Annotated[list[PaceChange], BeforeValidator(_listed)] = []
    repair: Stop | None = None

    @model_validator(mode="after")
    def _one_time(self) -> Self:
        return self._at_most_one("time_factor", "mean_time", "distribution")


class StationChanges(ResourceChanges):
    """What can be set for a station, besides what can for each of its resources."""

    add_resources: Resources | None = None
    remove_resources: Resources | None = None
    dispatch: Dispatch | None = None
    priority_first: Literal["low", "high"] | None = None
    choice: Literal["longest_idle", "first", "random"] | None = None
    choose: Literal["share", "alternate", "shortest_queue"] | None = None
    batch_min: Count | None = None
    batch_max: Count | None = None
    buffer: Annotated[int, Field(ge=0, strict=True)] | Literal["unbounded"] | None = None
    blocking: Literal["after_service", "before_service"] | None = None
    setup_factor: NotNegative | None = None
    travel_factor: NotNegative | None = None


class ReleaseChanges(_Keys):
    """What can be set about the orders that the model releases."""

    rate_factor: Positive | None = None
    mean_gap: Seconds | None = None
    mix: dict[Name, NotNegative] | None = None
    wip_limit: Count | Literal["unbounded"] | None = None
    shifts: Shifts | None = None

    @model_validator(mode="after")
    def _one_rate(self) -> Self:
        return self._at_most_one("rate_factor", "mean_gap")


class Scenario(_Keys):
    """One set of changes to a model, by the names of its stations and resources."""

    stations: dict[Name, StationChanges] = {}
    resources: dict[Name, ResourceChanges] = {}
    releases: ReleaseChanges = ReleaseChanges()


class ScenarioFile(_Keys):
    """The scenarios by name, how long each is run, and what they are ranked by."""

    version: Literal[1] = 1
    duration: Seconds | None = None
    count: Annotated[int, Field(ge=1)] | None = None
    rank_by: str | None = None
    scenarios: Annotated[dict[Name, Scenario], Field(min_length=1)]

    @model_validator(mode="after")
    def _one_length(self) -> Self:
        return self._at_most_one("duration", "count")
