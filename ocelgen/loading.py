"""Opens a model file. It is only ever parsed as data."""

import json
from typing import Any

from pydantic import ValidationError

from ocelgen.errors import InputError
from ocelgen.files import PathLike, require_file
from ocelgen.model.data import FORMAT, VERSION
from ocelgen.plant_model import Model

_REMEDY = "Correct it (see docs/model.md), or make the model again with `ocelgen generate`."


def load_model(path: PathLike) -> Model:
    """Read a model file, and check that the model can run."""
    source = require_file(path)
    try:
        document = json.loads(source.read_bytes())
    except json.JSONDecodeError as error:
        place = f"{source}, line {error.lineno}, column {error.colno}"
        raise InputError(f"{place}: not valid JSON ({error.msg}).\n{_REMEDY}") from None
    except UnicodeDecodeError as error:
        if not error.object.lstrip().startswith(b"{"):
            document = None
        else:
            line = error.object.count(b"\n", 0, error.start) + 1
            raise InputError(f"{source}, line {line}: not UTF-8 text. Save it as UTF-8.") from None
    except (ValueError, RecursionError):
        document = None
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise InputError(
            f'{source} is not a model file: it lacks "format": "{FORMAT}".\n'
            "Make one from a log with `ocelgen generate LOG -o model.json`."
        )
    version = document.get("version")
    if version != VERSION:
        raise InputError(
            f'{source} has "version": {json.dumps(version)}, and this ocelgen reads version '
            f"{VERSION}.\nIf a newer ocelgen wrote it, upgrade."
        )
    document.pop("$schema", None)  # Editors use this key to find the schema.
    try:
        return Model.model_validate(document)
    except ValidationError as error:
        faults = [f"{source}{describe_fault(fault, document)}" for fault in error.errors()[:5]]
        raise InputError("\n".join([*faults, _REMEDY])) from None


def describe_fault(fault: Any, document: Any) -> str:
    """The place of a fault, with stations called by their names, and what is wrong there."""
    place, node = "", document
    for key in fault["loc"]:
        if isinstance(node, list) and isinstance(key, int):
            node = node[key]
            named = isinstance(node, dict) and "name" in node
            place += f'["{node["name"]}"]' if named else f"[{key}]"
        elif isinstance(node, dict) and key != node.get("family"):  # pydantic adds the family.
            node, place = node.get(key), f"{place}.{key}"
    message = {"extra_forbidden": "there is no such key", "missing": "this key is missing"}.get(
        fault["type"], fault["msg"].removeprefix("Value error, ").rstrip(".")
    )
    if fault["type"] != "extra_forbidden" and isinstance(fault["input"], str | int | float):
        message += f", got {json.dumps(fault['input'])}"
    return (f", {place.lstrip('.')}" if place else "") + f": {message}."
