"""The plant as its log shows it now, in the form that scenarios start from."""

from ocelgen import EventLog, Model
from ocelgen.times import Time
from ocelgen.toolkit import (
    StartingPoint,
    known_at,
    present_model,
    synchronise,
    with_silent_resources,
)


def starting_point(model: Model, log: EventLog, at: Time | None, update: bool) -> StartingPoint:
    """Return the model and the plant's state at a time in a log. Nothing later is read.

    With `update`, the model takes on what the log shows to have changed.
    """
    known, moment = known_at(log, at)
    notes = []
    if update:
        current, changes = present_model(known, model)
        model = with_silent_resources(current, model)
        notes = [f"Taken from the log: {change}." for change in changes]
    state = synchronise(model, known, moment)
    return StartingPoint(model, state, [*notes, *state.warnings])
