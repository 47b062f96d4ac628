"""From a table of orders to the colours of their tokens, and back."""

from datetime import datetime
from itertools import count

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ocelgen.errors import InputError
from ocelgen.model.data import ModelData
from ocelgen.net.colours import colour_name
from ocelgen.net.plant_net import PlantNet
from ocelgen.times import from_seconds, to_seconds


def require_attributes(model: ModelData, orders: pd.DataFrame | None) -> None:
    """Fail if a station uses an attribute that neither the orders nor the model can give."""
    for field, station in model.needs().items():
        for name in _types_to_draw_for(model, orders, field):
            order_type = model.order_types[name]
            can_draw = order_type.due_in if field == "due" else field in order_type.attributes
            if not can_draw:
                key = "due_in" if field == "due" else f"attributes.{field}"
                raise InputError(
                    f'Station "{station}" uses "{field}", which orders of type "{name}" lack.\n'
                    f"Give it in an orders file, or add order_types.{name}.{key} to the model."
                )


def _types_to_draw_for(model: ModelData, orders: pd.DataFrame | None, field: str) -> list[str]:
    """Return the types of the orders that come without a value for this field."""
    if orders is None:
        return [name for name, order_type in model.order_types.items() if order_type.share]
    types = orders["order_type"]
    if field in orders:
        types = types[orders[field].isna()]
    return list(dict.fromkeys(types))


def order_colours(
    plant: PlantNet, orders: pd.DataFrame, origin: datetime
) -> dict[str, NDArray[np.float64]]:
    """Return each colour's value for every order, with times in seconds from `origin`.

    An order is numbered by its row. What it lacks is NaN, which the net draws at release.
    """
    missing = np.full(len(orders), np.nan)
    colours = {
        "order": np.arange(len(orders), dtype=float),
        "release": to_seconds(orders["release"], origin),
        "due": to_seconds(orders["due"], origin) if "due" in orders else missing,
    }
    needed = plant.model.needs()
    for field in ("order_type", *plant.colours.attributes):
        values = orders.get(field, pd.Series(missing, orders.index))
        if codes := plant.colours.codes.get(field):
            # A text that the model lacks gets a number of its own, which meets no condition.
            texts = values.dropna().astype(str)
            new = dict(zip(sorted(set(texts) - set(codes)), count(len(codes)), strict=False))
            numbers = texts.map(codes | new).astype(float).reindex(values.index)
        else:
            numbers = pd.to_numeric(values, errors="coerce")
        is_unusable = numbers.isna() & values.notna()
        if field in needed and is_unusable.any():
            bad = orders[is_unusable]
            value = bad[field].iloc[0]
            raise InputError(
                f'Order "{bad["order"].iloc[0]}": the model cannot use the {field} "{value}". '
                "It must be a number."
            )
        colours[colour_name(field)] = numbers.to_numpy(float, na_value=np.nan)
    return colours


def orders_from(plant: PlantNet, colours: pd.DataFrame, origin: datetime) -> pd.DataFrame:
    """Return `order_type`, `due` and attributes, where known, from a column for each colour."""
    orders = {}
    for field in ("order_type", *plant.colours.attributes):
        values = colours[colour_name(field)].reset_index(drop=True)
        codes = plant.colours.codes.get(field)
        orders[field] = values.map(dict(enumerate(codes))) if codes else values
    orders["due"] = from_seconds(colours["due"], origin)
    return pd.DataFrame(orders).dropna(axis=1, how="all")
