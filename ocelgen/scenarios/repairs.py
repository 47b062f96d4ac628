"""What a repair goes back to.

A what-if from a log starts from the present model, in which a resource may have become slower or
have fallen silent. A scenario can repair such a resource, so the model keeps what it was like: its
given times with a slower pace on top, or its given settings with a stop that has no end.
"""

from collections.abc import Iterable

from ocelgen.model import edits
from ocelgen.model.index import ModelIndex, main_time_rules, mean_time, time_rules_for
from ocelgen.model.stations import Pace, Period, Station
from ocelgen.plant_model import Model


def with_slowdowns_as_pace(current: Model, given: Model, resources: Iterable[str]) -> Model:
    """Return the `current` model, in a form in which these resources can be repaired.

    Each that has become slower gets its `given` times back, at a slower pace. A repair ends that
    pace.
    """
    now = ModelIndex(current)
    before = ModelIndex(given)
    changes: list[edits.Edit] = []
    for resource in resources:
        present_time = _mean_time_of(now, resource)
        usual_time = _mean_time_of(before, resource)
        if not 0 < usual_time < present_time:
            continue
        changes += [_given_times(station, resource) for station in before.stations_of(resource)]
        changes.append(edits.AddPace(resource, Pace(time_factor=present_time / usual_time)))
    return edits.apply_edits(current, changes)


def with_silent_resources(current: Model, given: Model) -> Model:
    """Return the `current` model with the resources that it has lost, each stopped for good."""
    working = ModelIndex(current).resources
    changes: list[edits.Edit] = []
    for station in given.stations:
        for resource in station.resources:
            if resource in working:
                continue
            changes += [
                edits.AddResource(station.name, resource),
                _given_times(station, resource),
                edits.SetResource(resource, given.resource(resource)),
                edits.SetStops(resource, [Period()]),
            ]
    return edits.apply_edits(current, changes)


def _given_times(given: Station, resource: str) -> edits.Edit:
    """Return the edit that gives a resource the times that it has at this station."""
    return edits.SetResourceTimes(given.name, resource, time_rules_for(given, resource))


def _mean_time_of(index: ModelIndex, resource: str) -> float:
    """Return a resource's mean processing time at its first station, or 0 if it has none."""
    stations = index.stations_of(resource)
    if not stations:
        return 0.0
    return mean_time(main_time_rules(stations[0], resource))
