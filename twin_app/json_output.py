"""Strict JSON on stdout, for commands and for the live twin's worker processes."""

import json
import math
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd


def print_json(data: dict[str, Any]) -> None:
    """Print strict JSON: a number that is not finite becomes null."""
    print(json.dumps(_finite(data), indent=2, default=str))


def records(table: "pd.DataFrame") -> list[dict[str, Any]]:
    """Return a table's rows for `print_json`: times in ISO 8601, and None for what is missing."""
    cells = table.astype(object).where(table.notna(), None)
    return [
        {key: each.isoformat() if hasattr(each, "isoformat") else each for key, each in row.items()}
        for row in cells.to_dict("records")
    ]


def _finite(value: Any) -> Any:
    """Return `value` with None for each NaN or infinity, at any depth."""
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
