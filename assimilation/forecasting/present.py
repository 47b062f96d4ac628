"""The plant as it is now: a model that is up to date with a log, and the state to run it from.

Forecasts and routing decisions both start here.
"""

from typing import NamedTuple

from ocelgen import EventLog, Model, PlantState
from ocelgen.times import Time
from ocelgen.toolkit import known_at, present_model, synchronise


class PresentPlant(NamedTuple):
    """What a run into the future starts from."""

    model: Model
    state: PlantState
    #: Sentences for the user: what has changed, and what the state leaves out.
    notes: list[str]


def present_plant(
    log: EventLog, model: Model | None, at: Time | None, update: bool
) -> PresentPlant:
    """Return the model and the state at the time `at`, by default the log's last event.

    Nothing later is read. A given `model` is brought up to date, unless `update` is false.
    """
    log_so_far, moment = known_at(log, at)
    changes: list[str] = []
    if model is None or update:
        model, changes = present_model(log_so_far, model)
    state = synchronise(model, log_so_far, moment)
    notes = [f"{change}." for change in changes]
    return PresentPlant(model, state, [*notes, *state.warnings])
