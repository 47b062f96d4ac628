"""Reads scenarios from a TOML file or from plain data, and says where a slip is."""

import codecs
import json
import re
import tomllib
from collections import defaultdict
from collections.abc import Mapping
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from assimilation.whatif.scenarios import ScenarioFile
from ocelgen import InputError
from ocelgen.files import PathLike, require_file

_MOST_FAULTS = 5
_REMEDY = "Correct it: docs/whatif.md has every key, and `ocelgen whatif --help` an example."
_MESSAGES = {
    "missing": "this key is missing",
    "extra_forbidden": "there is no such key",
    "model_type": "this must be a table of keys",
    "dict_type": "this must be a table of names, as in [scenarios.NAME] or stations.NAME",
}

Checked = TypeVar("Checked", bound=BaseModel)


def read_scenarios(scenarios: PathLike | Mapping[str, Any]) -> tuple[ScenarioFile, str]:
    """A file, or its table `scenarios` alone; and what to put before the place of a fault."""
    if isinstance(scenarios, Mapping):
        return checked(ScenarioFile, {"scenarios": dict(scenarios)}), ""
    source = require_file(scenarios)
    content = source.read_bytes()
    wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = content.decode("utf-16" if wide else "utf-8-sig")
        document = tomllib.loads(re.sub("\r\n?", "\n", text))
    except UnicodeDecodeError as error:
        line = error.object.count(b"\n", 0, error.start) + 1
        raise InputError(f"{source}, line {line}: this is not UTF-8. Save it as that.") from None
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(
            f"{source} is not valid TOML: {error}.\nPut durations and other texts in quotes, and "
            'also names with a space or a dot: resources."S4.1".mean_time = "10m".'
        ) from None
    return checked(ScenarioFile, document, f"{source}, "), f"{source}, "


def checked(kind: type[Checked], document: Any, source: str = "") -> Checked:
    try:
        return kind.model_validate(document)
    except ValidationError as error:
        faults = defaultdict(list)  # A key that takes several forms has a fault for each.
        for fault in error.errors():
            message = _MESSAGES.get(fault["type"], fault["msg"].removeprefix("Value error, "))
            faults[_place(fault, document)].append(message.rstrip("."))
        lines = [
            (f"{source}{place}".rstrip(", ") + f": {', or '.join(dict.fromkeys(messages))}")
            for place, messages in list(faults.items())[:_MOST_FAULTS]
        ]
        lines = [line.lstrip(": ") + "." * (not line.endswith("?")) for line in lines]
        raise InputError("\n".join([*lines, _REMEDY])) from None


def dotted(*keys: str) -> str:
    """A place, as TOML writes it."""
    return ".".join(
        key if re.fullmatch(r"[\w-]+", key, re.ASCII) else json.dumps(key, ensure_ascii=False)
        for key in keys
    )


def _place(fault: Any, node: Any) -> str:
    """The keys of the fault's location that the document has: pydantic adds some of its own."""
    keys = []
    for key in fault["loc"]:
        if isinstance(node, Mapping) and key in node:
            keys.append(str(key))
            node = node[key]
        elif isinstance(node, list) and isinstance(key, int):
            node = node[key]
    return dotted(*keys, *fault["loc"][-1:] * (fault["type"] == "missing"))
