"""Turns a scenario into an experiment: that of the unchanged plant, with the scenario's changes.

An *experiment* is what to simulate: a model, the orders to release, a start and a seed. Here a
*variant* is the experiment of one scenario.

Orders, seed and length of run stay the same, so that all scenarios see the same random numbers.
Where runs start from a *live* state (the plant at one moment, with its orders in progress), that
state has to follow some of the changes.
"""

from dataclasses import replace

from ocelgen.errors import InputError
from ocelgen.model import edits
from ocelgen.model.downtime import OrderCount, resource_downtime
from ocelgen.model.state import PlantState
from ocelgen.model.stations import Period
from ocelgen.plant_model import Model
from ocelgen.runs.experiment import Experiment
from ocelgen.scenarios.editing import edited
from ocelgen.scenarios.repairs import with_slowdowns_as_pace
from ocelgen.scenarios.scenario_file import EVERY, Scenario


def variant(base: Experiment, given: Model, scenario: Scenario, place: str) -> Experiment:
    """Return the experiment `base` with a scenario's changes.

    `given` is the model before it was brought up to date, which a repair goes back to. An
    `InputError` begins with `place`, which says where the scenario is written.
    """
    base = _ready_for_repairs(base, given, scenario)
    model = edited(base.model, scenario, base.start, place)
    _require_releases(base, model, scenario, place)
    live = base.live
    if live:
        live = live._replace(state=_with_counts_kept(live.state, base.model, model))
    return replace(base, model=model, live=live)


def _ready_for_repairs(base: Experiment, given: Model, scenario: Scenario) -> Experiment:
    """Return the experiment with the faults that the scenario repairs as stops and paces."""
    if not base.live:
        return base
    repaired = _repaired_resources(scenario, base.model)
    if not repaired:
        return base
    model = with_slowdowns_as_pace(base.model, given, repaired)
    # How long such a resource stays down is no longer a guess: the repair ends it.
    state = base.live.state
    stops = [edits.AddStop(name, Period()) for name in repaired if name in state.down]
    still_down = {name: since for name, since in state.down.items() if name not in repaired}
    live = base.live._replace(state=replace(state, down=still_down))
    return replace(base, model=edits.draft_with(model, stops), live=live)


def _repaired_resources(scenario: Scenario, model: Model) -> list[str]:
    """Return the resources that a scenario has a repair for, by name or with their station."""
    repaired = []
    for station in model.stations:
        station_tables = [scenario.stations.get(EVERY), scenario.stations.get(station.name)]
        for resource in station.resources:
            tables = [scenario.resources.get(resource), *station_tables]
            if any(table and table.repair for table in tables):
                repaired.append(resource)
    return list(dict.fromkeys(repaired))


def _with_counts_kept(state: PlantState, before: Model, after: Model) -> PlantState:
    """Return the state in which each resource keeps its count of orders since maintenance.

    The state holds each count under its interval, which a scenario may have changed.
    """
    wear = {}
    for resource, counts in state.wear.items():
        intervals = zip(_intervals(before, resource), _intervals(after, resource), strict=False)
        wear[resource] = {
            changed: counts[interval] for interval, changed in intervals if interval in counts
        }
    return replace(state, wear=wear)


def _intervals(model: Model, resource: str) -> list[int]:
    """Return the orders from one maintenance to the next, for each kind that a resource has."""
    triggers = [downtime.trigger for downtime in resource_downtime(model.resource(resource))]
    return [trigger.every_orders for trigger in triggers if isinstance(trigger, OrderCount)]


def _require_releases(base: Experiment, model: Model, scenario: Scenario, place: str) -> None:
    """Refuse changes to releases that an orders file overrules, or that leave no releases."""
    if base.orders is not None:
        overruled = scenario.releases.model_fields_set - {"wip_limit"}
        if overruled:
            raise InputError(
                f"{place}.releases: the orders file decides what is released and when. Leave out "
                "--orders, or this change."
            )
    elif not (model.releases.gap or model.releases.wip_limit):
        raise InputError(f'{place}.releases: without a "wip_limit", set a "mean_gap".')
