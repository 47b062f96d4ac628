"""Reads scenarios from a TOML file or from plain data, and says where a slip is."""

import codecs
import json
import re
import tomllib
from collections import defaultdict
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from ocelgen.errors import InputError
from ocelgen.files import PathLike, require_file
from ocelgen.scenarios.scenario_file import ScenarioFile

#: The most faults that one message lists.
_MOST_FAULTS = 5
_REMEDY = "Correct it: docs/whatif.md has every key, and `ocelgen whatif --help` an example."
#: Plainer words for some of pydantic's types of fault.
_MESSAGES = {
    "missing": "this key is missing",
    "extra_forbidden": "there is no such key",
    "model_type": "this must be a table of keys",
    "dict_type": "this must be a table of names, as in [scenarios.NAME] or stations.NAME",
}

Checked = TypeVar("Checked", bound=BaseModel)


def read_scenarios(scenarios: PathLike | Mapping[str, Any]) -> tuple[ScenarioFile, str]:
    """Return the checked scenarios, and the words that name their file in a message, if any.

    `scenarios` is a TOML file, or that file's table `scenarios` as plain data.
    """
    if isinstance(scenarios, Mapping):
        return checked(ScenarioFile, {"scenarios": dict(scenarios)}), ""
    path = require_file(scenarios)
    source = f"{path}, "
    return checked(ScenarioFile, _read_toml(path), source), source


def checked(table: type[Checked], document: Any, source: str = "") -> Checked:
    """Return plain data as a `table`, or raise an `InputError` with a line for each slip."""
    try:
        return table.model_validate(document)
    except ValidationError as error:
        faults = list(_faults_by_place(error, document).items())[:_MOST_FAULTS]
        lines = [_fault_line(source + place, messages) for place, messages in faults]
        raise InputError("\n".join([*lines, _REMEDY])) from None


def dotted(*keys: str) -> str:
    """Return a place as TOML writes it, such as ``resources."S4.1".stop``."""
    return ".".join(_quoted_if_needed(key) for key in keys)


def _quoted_if_needed(key: str) -> str:
    is_bare = re.fullmatch(r"[\w-]+", key, re.ASCII)
    return key if is_bare else json.dumps(key, ensure_ascii=False)


def _read_toml(path: Path) -> dict[str, Any]:
    """Return the tables of a file in UTF-8 or UTF-16, with any kind of line ending."""
    content = path.read_bytes()
    is_utf16 = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = content.decode("utf-16" if is_utf16 else "utf-8-sig")
        return tomllib.loads(re.sub("\r\n?", "\n", text))
    except UnicodeDecodeError as error:
        line = error.object.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}, line {line}: this is not UTF-8. Save it as that.") from None
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(
            f"{path} is not valid TOML: {error}.\nPut durations and other texts in quotes, and "
            'also names with a space or a dot: resources."S4.1".mean_time = "10m".'
        ) from None


def _faults_by_place(error: ValidationError, document: Any) -> dict[str, list[str]]:
    """Return the messages for each place. A key that takes several forms has a fault for each."""
    faults = defaultdict(list)
    for fault in error.errors():
        message = _MESSAGES.get(fault["type"], fault["msg"].removeprefix("Value error, "))
        faults[_place(fault, document)].append(message.rstrip("."))
    return faults


def _fault_line(place: str, messages: list[str]) -> str:
    """Return a sentence such as ``FILE, scenarios.a.slots: what is wrong.``"""
    alternatives = ", or ".join(dict.fromkeys(messages))
    # The name of the file, the keys, or both may be missing from the place.
    line = f"{place.rstrip(', ')}: {alternatives}".lstrip(": ")
    return line if line.endswith("?") else f"{line}."


def _place(fault: Any, document: Any) -> str:
    """Return the keys of a fault's location that the document has. Pydantic adds others."""
    keys = []
    node = document
    for key in fault["loc"]:
        if isinstance(node, Mapping) and key in node:
            keys.append(str(key))
            node = node[key]
        elif isinstance(node, list) and isinstance(key, int):
            node = node[key]
    if fault["type"] == "missing":
        keys.append(fault["loc"][-1])
    return dotted(*keys)
