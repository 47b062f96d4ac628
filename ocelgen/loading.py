"""Opens a model file. It is only ever parsed as data."""

import json
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from ocelgen.errors import InputError
from ocelgen.files import PathLike, require_file
from ocelgen.model.data import FORMAT, VERSION
from ocelgen.plant_model import Model

_REMEDY = "Correct it (see docs/model.md), or make the model again with `ocelgen generate`."
# A message lists at most so many faults.
_MOST_FAULTS = 5
# Plainer words for some of pydantic's types of fault.
_MESSAGES = {"extra_forbidden": "there is no such key", "missing": "this key is missing"}


def load_model(path: PathLike) -> Model:
    """Read a model file, and check that the model can run.

    Raise an `InputError` that says where the file is wrong.
    """
    source = require_file(path)
    document = _parse(source)
    _require_format(source, document)
    document.pop("$schema", None)  # Editors use this key to find the schema.
    try:
        return Model.model_validate(document)
    except ValidationError as error:
        faults = error.errors()[:_MOST_FAULTS]
        lines = [f"{source}{describe_fault(fault, document)}" for fault in faults]
        raise InputError("\n".join([*lines, _REMEDY])) from None


def _parse(source: Path) -> Any:
    """Return a file's JSON, or None if it is plainly no model file."""
    try:
        return json.loads(source.read_bytes())
    except json.JSONDecodeError as error:
        place = f"{source}, line {error.lineno}, column {error.colno}"
        raise InputError(f"{place}: not valid JSON ({error.msg}).\n{_REMEDY}") from None
    except UnicodeDecodeError as error:
        if not error.object.lstrip().startswith(b"{"):
            return None
        line = error.object.count(b"\n", 0, error.start) + 1
        raise InputError(f"{source}, line {line}: not UTF-8 text. Save it as UTF-8.") from None
    except (ValueError, RecursionError):
        return None


def _require_format(source: Path, document: Any) -> None:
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


def describe_fault(fault: Any, document: Any) -> str:
    """Return where one of pydantic's faults is in a document and what it is, to follow a file name.

    Stations are called by their names.
    """
    place = ""
    node = document
    for key in fault["loc"]:
        if isinstance(node, list) and isinstance(key, int):
            node = node[key]
            named = isinstance(node, dict) and "name" in node
            place += f'["{node["name"]}"]' if named else f"[{key}]"
        elif isinstance(node, dict) and key != node.get("family"):  # pydantic adds the family.
            node = node.get(key)
            place += f".{key}"
    message = _MESSAGES.get(fault["type"], fault["msg"].removeprefix("Value error, ").rstrip("."))
    if fault["type"] != "extra_forbidden" and isinstance(fault["input"], str | int | float):
        message += f", got {json.dumps(fault['input'])}"
    return f", {place.lstrip('.')}: {message}." if place else f": {message}."
