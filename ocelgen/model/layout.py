"""Lays a model out as JSON for people: defaults left out, and each small part on one line."""

import json
from collections.abc import Callable
from datetime import datetime
from functools import partial
from typing import Any

from pydantic import BaseModel

_WIDTH = 120
# Written even at their defaults: they identify what they stand in, or are what people edit most.
_ALWAYS = {"format", "version", "family", "start", "batch_min", "batch_max", "dispatch"}


def dump_json(model: BaseModel) -> str:
    """Return the text of a model file."""
    return lay_out(plain(model), partial(json.dumps, ensure_ascii=False)) + "\n"


def plain(value: Any) -> Any:
    """Return a part of a model as dictionaries and lists, without the keys at their defaults."""
    if isinstance(value, BaseModel):
        fields = type(value).model_fields
        return {
            name: plain(item)
            for name, item in value
            if name in _ALWAYS or item != fields[name].default
        }
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return value.isoformat() if isinstance(value, datetime) else value


def lay_out(value: Any, spell: Callable[[Any], str], indent: str = "") -> str:
    """Return plain data as text, over several lines if it is long. `spell` writes it on one."""
    line = spell(value)
    numbers = isinstance(value, list) and all(isinstance(item, int | float) for item in value)
    if len(indent + line) <= _WIDTH or numbers or not isinstance(value, dict | list):
        return line
    inner = indent + "  "
    if isinstance(value, list):
        items = [lay_out(item, spell, inner) for item in value]
    else:
        items = [f"{spell(key)}: {lay_out(item, spell, inner)}" for key, item in value.items()]
    return f"{line[0]}\n{inner}" + f",\n{inner}".join(items) + f"\n{indent}{line[-1]}"
