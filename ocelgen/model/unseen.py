"""Products and attribute values that a model was not mined from get its general behaviour."""

from collections import defaultdict
from collections.abc import Iterable

import pandas as pd

from ocelgen.errors import InputError, listing
from ocelgen.model.case_traps import find_trap_in_cases
from ocelgen.model.data import AnyModel, ModelData
from ocelgen.model.orders import Attribute, OrderType
from ocelgen.model.route_graph import RouteGraph

# A caveat lists at most so many names.
_NAMED = 5


def with_order_types(model: AnyModel, names: Iterable[str]) -> AnyModel:
    """Return the model, with those of the order types that it lacks.

    No rule names them, so they take the routes and times of the rules that name no type. The model
    never releases them itself.
    """
    new = [name for name in dict.fromkeys(names) if name not in model.order_types]
    if not new:
        return model
    types = model.order_types | dict.fromkeys(new, general_type(model))
    wider = model.model_copy(update={"order_types": types})
    if trap := RouteGraph(wider).find_trap() or find_trap_in_cases(wider):
        raise InputError(
            f'The model has no order type "{new[0]}", and its rules for any other type go round '
            f'{listing(trap.stations)} for ever. Add the type to "order_types", with its route.'
        )
    return wider


def unseen_in(model: ModelData, orders: pd.DataFrame) -> list[str]:
    """Return a caveat for the order types, and each attribute's values, that the model lacks."""
    caveats = []
    types = orders["order_type"]
    new = types[~types.isin(list(model.order_types))]
    if len(new):
        caveats.append(
            f"The model has not seen the product of {len(new)} of {len(orders)} orders "
            f"({listing(new.unique(), _NAMED)}). They get the plant's general routes and times."
        )
    needed = model.needs()
    for field, known in model.attributes().items():
        if known and field in needed and field in orders:
            values = orders[field].dropna().astype(str)
            new = values[~values.isin(known)]
            if len(new):
                caveats.append(
                    f"The model has not seen the {field} of {len(new)} of {len(orders)} orders "
                    f"({listing(new.unique(), _NAMED)}). They get the plant's general times."
                )
    return caveats


def general_type(model: ModelData) -> OrderType:
    """Return a type with the attributes of all together, and the due date of the commonest."""
    order_types = sorted(model.order_types.values(), key=lambda order_type: -order_type.share)
    weights: dict[str, dict[object, float]] = defaultdict(lambda: defaultdict(float))
    for order_type in order_types:
        for field, attribute in order_type.attributes.items():
            shares = attribute.shares or [1.0] * len(attribute.values)
            for value, share in zip(attribute.values, shares, strict=True):
                weights[field][value] += (order_type.share or 1e-9) * share / sum(shares)
    return OrderType(
        share=0,
        due_in=next((order_type.due_in for order_type in order_types if order_type.due_in), None),
        attributes={
            field: Attribute.model_validate({"values": [*by_value], "shares": [*by_value.values()]})
            for field, by_value in weights.items()
        },
    )
