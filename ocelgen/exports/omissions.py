"""Which parts of a model a target cannot express."""

from collections import defaultdict
from collections.abc import Collection, Iterator
from typing import Any

from ocelgen.errors import listing
from ocelgen.model.check import Check
from ocelgen.model.distributions import Family
from ocelgen.model.part import Part
from ocelgen.plant_model import Model

#: Keys that change no run, and those that every target has.
_EVERYWHERE = """format version start timezone notes observations order_types stations name
resources slots batch_max entry routing next to"""


def omissions(model: Model, kept: Collection[str]) -> list[str]:
    """Return a note for each key that the model sets and that is not `kept`.

    A target lists what it has, not what it lacks, so a key that is new to models is reported.
    """
    owners: dict[str, dict[str, None]] = defaultdict(dict)
    for path, owner in _others(model, {*kept, *_EVERYWHERE.split()}, "", ""):
        owners[path][owner] = None
    return [
        f"Left out: {path}" + (f" ({listing(names, 6)})." if any(names) else ".")
        for path, names in owners.items()
    ]


def _others(value: Any, kept: set[str], path: str, owner: str) -> Iterator[tuple[str, str]]:
    """Yield the path of each key that is set and not `kept`, with the name of its owner."""
    if isinstance(value, list):
        for item in value:
            yield from _others(item, kept, f"{path}[]", getattr(item, "name", owner))
    elif isinstance(value, dict):
        for name, item in value.items():
            yield from _others(item, kept, f"{path}.NAME", owner or name)
    elif isinstance(value, Part) and not isinstance(value, Family):
        for key, item in value:
            if isinstance(item, Check) or item == type(value).model_fields[key].default:
                continue
            place = f"{path}.{key}".lstrip(".")
            if key in kept:
                yield from _others(item, kept, place, owner)
            else:
                yield place, owner
