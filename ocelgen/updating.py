"""Brings a model up to the end of a log.

Without a given model, one is mined. A given one keeps what it says, except where the log shows the
plant to be otherwise.
"""

from ocelgen.drift.between_models.differences import changes_between
from ocelgen.drift.between_models.sentences import sentences
from ocelgen.drift.between_models.updates import needed_updates, without_stops
from ocelgen.errors import InputError
from ocelgen.generating import generate_with_evidence
from ocelgen.logs.event_log import EventLog
from ocelgen.mining.pipeline import Mined, mine
from ocelgen.model.check import Check, Selection
from ocelgen.model.edits.base import apply_possible
from ocelgen.model.index import ModelIndex
from ocelgen.plant_model import Model


def present_model(log: EventLog, model: Model | None) -> tuple[Model, list[str]]:
    """Return the model brought up to the end of the log, and a sentence for each change.

    Without a `model`, one is generated. With one, its selection is kept to, and a log that is too
    thin to mine leaves it as it is.
    """
    if model is None:
        mined = generate_with_evidence(log, latest=True).mined
        return without_stops(mined.model), [change.told(mined.origin) for change in mined.changes]
    try:
        mined = mine(log, latest=True, selection=_selection_of(model))
    except InputError:
        return model, []
    current = updated(_with_load_seen(model), mined)
    # Some edits may not have been possible, so what is told is how the result differs.
    return current, sentences(changes_between(model, current))


def updated(model: Model, mined: Mined, *, routes: bool = True) -> Model:
    """Return the model with what the log shows to be otherwise now. The rest stays as given.

    With `routes` false it keeps its routes, unless the log has an order type that it lacks.
    """
    changes = needed_updates(model, mined.model, mined.changes, routes=routes)
    current, _ = apply_possible(model, [change.edit for change in changes if change.edit])
    return current


def _selection_of(model: Model) -> Selection:
    """Return the choices to which mining must keep, if its result is to be set against a model."""
    selection = (model.check and model.check.selection) or Selection()
    shares_resources = any(len(served) > 1 for served in ModelIndex(model).resources.values())
    by = "operation" if shares_resources else "resource"
    return selection.model_copy(
        update={"stations": selection.stations.model_copy(update={"by": by})}
    )


def _with_load_seen(model: Model) -> Model:
    """Return the model with the load at which it was mined, if its `check` does not have that.

    The load is taken from its release rate, before an update moves that.
    """
    check = model.check or Check()
    if check.releases_per_day or not model.is_estimated():
        return model
    check = check.model_copy(update={"releases_per_day": model.releases_per_day()})
    return model.model_copy(update={"check": check})
