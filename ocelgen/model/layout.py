"""Lays a model out as JSON for people: defaults left out, and each small part on one line."""

import json
from datetime import datetime
from typing import Any

from pydantic import BaseModel

_WIDTH = 120
# Written even at their defaults: they identify what they stand in, or are what people edit most.
_ALWAYS = {"format", "version", "family", "start", "batch_min", "batch_max", "dispatch"}


def dump_json(model: BaseModel) -> str:
    """The text of a model file."""
    return _lay_out(_plain(model), "") + "\n"


def _plain(value: Any) -> Any:
    if isinstance(value, BaseModel):
        fields = type(value).model_fields
        return {
            name: _plain(item)
            for name, item in value
            if name in _ALWAYS or item != fields[name].default
        }
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return value.isoformat() if isinstance(value, datetime) else value


def _lay_out(value: Any, indent: str) -> str:
    line = json.dumps(value, ensure_ascii=False)
    numbers = isinstance(value, list) and all(isinstance(item, int | float) for item in value)
    if len(indent + line) <= _WIDTH or numbers or not isinstance(value, dict | list):
        return line
    inner = indent + "  "
    if isinstance(value, list):
        items = [_lay_out(item, inner) for item in value]
    else:
        items = [f"{_lay_out(key, '')}: {_lay_out(item, inner)}" for key, item in value.items()]
    return f"{line[0]}\n{inner}" + f",\n{inner}".join(items) + f"\n{indent}{line[-1]}"
