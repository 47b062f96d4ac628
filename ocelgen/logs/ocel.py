"""OCEL 2.0 JSON, flattened to one row for each event and order."""

import json
from collections import Counter
from typing import Any

import pandas as pd

from ocelgen.errors import InputError, listing, suggest
from ocelgen.logs.columns import field_named


def flatten_ocel2(text: str, source: str, order_object: str | None) -> pd.DataFrame:
    """Rows indexed by event number. Resources may be objects or event attributes."""
    try:
        document = json.loads(text)
        return _flatten(document["events"], document["objects"], source, order_object)
    except json.JSONDecodeError as error:
        raise InputError(
            f"{source}, line {error.lineno}: broken JSON ({error.msg}). Export it again."
        ) from None
    except (KeyError, TypeError, AttributeError) as error:
        raise InputError(f"{source} is not OCEL 2.0 JSON ({error!r}). Export it again.") from None


def _attributes(item: dict[str, Any]) -> dict[str, Any]:
    return {each["name"]: each["value"] for each in item.get("attributes") or ()}


def _flatten(
    events: list[Any], objects: list[Any], source: str, order_object: str | None
) -> pd.DataFrame:
    types = Counter(each["type"] for each in objects)
    resource_types = {name for name in types if field_named(name) == "resource"}
    others = [name for name in types if name not in resource_types]
    if order_object is not None and order_object not in types:
        raise InputError(
            f'{source} has no object type "{order_object}". {suggest(order_object, types)}'
        )
    named = [name for name in others if field_named(name) == "order"]
    order_types = [order_object] if order_object else named or others
    if not order_types:
        raise InputError(
            f"{source}: no object type stands for orders (there are: {listing(types)}). "
            "Name one with --order-object."
        )
    orders = {
        each["id"]: ({"order_type": each["type"]} if len(order_types) > 1 else {})
        | _attributes(each)
        for each in objects
        if each["type"] in order_types
    }
    resources = {each["id"] for each in objects if each["type"] in resource_types}
    rows, numbers = [], []
    for number, event in enumerate(events, 1):
        related = [link["objectId"] for link in event.get("relationships") or ()]
        row = {"timestamp": event["time"], "event": event["type"], **_attributes(event)}
        row.update(("resource", name) for name in related if name in resources)
        for order in related:
            if order in orders:
                rows.append({**orders[order], **row, "order": order})
                numbers.append(number)
    return pd.DataFrame(rows, index=numbers)
