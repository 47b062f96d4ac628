"""What an edit is, and how edits are applied.

An *edit* is one change to a model. Applying it gives a *draft*: a changed copy that has not yet
been checked as a whole.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from enum import Enum
from typing import Any, Final

from ocelgen.model.data import AnyModel, ModelData
from ocelgen.model.stations import Resource, Station


class Keep(Enum):
    """The type of `KEEP`."""

    KEEP = "keep"


#: The default of a field that an edit may leave as it is. None is a value of its own.
KEEP: Final = Keep.KEEP


class EditError(ValueError):
    """An edit does not fit the model, as when it names a station that the model lacks."""


class Edit(ABC):
    """One change to a model. It is a value, and can be applied to any number of models."""

    @abstractmethod
    def apply(self, model: AnyModel) -> AnyModel:
        """Return a draft: a copy of the model with this change, not yet checked as a whole.

        Raises `EditError` if the change cannot be made.
        """


def draft_with(model: AnyModel, edits: Iterable[Edit]) -> AnyModel:
    """Return a draft with the edits made in turn. It must be `validated` before it is run."""
    for edit in edits:
        model = edit.apply(model)
    return model


def validated(draft: AnyModel, *, every_number: bool = False) -> AnyModel:
    """Return a draft as a checked model, or raise pydantic's `ValidationError`.

    Resources with default settings are left out, as they are in a model file. The numbers within
    rules, distributions and downtime are checked only with `every_number`. That is slower, and is
    for edits that came from a user, whose factors can take a number out of its range.
    """
    default = Resource()
    resources = {
        name: settings for name, settings in draft.resources.items() if settings != default
    }
    if every_number:
        tidied = draft.model_copy(update={"resources": resources})
        return type(draft).model_validate(tidied.model_dump())
    keys = dict(draft)
    keys["stations"] = [dict(station) for station in draft.stations]
    keys["resources"] = {name: dict(settings) for name, settings in resources.items()}
    keys["releases"] = dict(draft.releases)
    return type(draft).model_validate(keys)


def apply_edits(model: AnyModel, edits: Iterable[Edit]) -> AnyModel:
    """Return the checked model with all the edits, or raise a `ValueError`."""
    return validated(draft_with(model, edits))


def apply_possible(model: AnyModel, edits: Sequence[Edit]) -> tuple[AnyModel, list[Edit]]:
    """Return the checked model with those of the edits that it can hold, and those edits.

    Evidence may call for what no model can say, such as parallel slots with setups.
    """
    draft = model
    made = []
    for edit in edits:
        try:
            draft = edit.apply(draft)
        except EditError:
            continue
        made.append(edit)
    if not made:
        return model, []
    try:
        return validated(draft), made
    except ValueError:
        if len(made) == 1:
            return model, []
    # Speed: a large model is slow to check, so the culprits are found by halving.
    half = len(made) // 2
    model, earlier = apply_possible(model, made[:half])
    model, later = apply_possible(model, made[half:])
    return model, [*earlier, *later]


def station_named(model: ModelData, name: str) -> Station:
    """Return a model's station, or raise `EditError`."""
    for station in model.stations:
        if station.name == name:
            return station
    raise EditError(f'The model has no station "{name}".')


def with_station(model: AnyModel, name: str, **keys: Any) -> AnyModel:
    """Return a draft in which one station has these keys. Those given as `KEEP` stay."""
    old = station_named(model, name)
    new = old.model_copy(update=given(keys))
    stations = [new if station is old else station for station in model.stations]
    return model.model_copy(update={"stations": stations})


def with_resources(model: AnyModel, names: Iterable[str], **keys: Any) -> AnyModel:
    """Return a draft in which some resources have these keys. Those given as `KEEP` stay."""
    changed = {name: model.resource(name).model_copy(update=given(keys)) for name in names}
    return model.model_copy(update={"resources": model.resources | changed})


def given(keys: dict[str, Any]) -> dict[str, Any]:
    """Return the keys that are not `KEEP`."""
    return {key: value for key, value in keys.items() if value is not KEEP}
