"""The attributes of a log's orders that behaviour could depend on.

They are the user's columns, and may have any name. So they are kept in a table of their own, and
get a prefix wherever they stand beside the columns of visits.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from pandas.api.types import is_bool_dtype, is_datetime64_any_dtype, is_numeric_dtype

from ocelgen.arrays import Flags
from ocelgen.logs.event_log import ORDER_COLUMNS, EventLog
from ocelgen.model.rules import Rule
from ocelgen.times import to_seconds

_PREFIX = "attribute:"
# What a model's rules mean by these names is fixed, so no attribute can go by them.
_FIELDS_OF_VISITS = ("order_type", "operation", "step")
# A text with more values than this, or with fewer orders for each, is a label and not a kind.
_MOST_TEXTS = 12
_ORDERS_FOR_EACH_TEXT = 3


def column_of(field: str) -> str:
    """Return the column that holds a field of a model's rules, such as an attribute."""
    return field if field in _FIELDS_OF_VISITS else _PREFIX + field


def field_of(column: str) -> str:
    """Return the name by which a model knows a column."""
    return column.removeprefix(_PREFIX)


@dataclass(frozen=True)
class OrderAttributes:
    """`table` has a row for each of the log's orders, and its columns have the prefix.

    Texts are categorical, numbers are floats, and `due` is in seconds on the visits' clock.
    """

    table: pd.DataFrame

    @classmethod
    def of_log(cls, log: EventLog, origin: pd.Timestamp) -> "OrderAttributes":
        """Return those that vary: the due date, numbers, and texts with few values."""
        columns = {}
        for name, values in log.orders.items():
            if name in (*ORDER_COLUMNS, *_FIELDS_OF_VISITS) or values.nunique() < 2:
                continue
            most_texts = min(_MOST_TEXTS, len(values) / _ORDERS_FOR_EACH_TEXT)
            if is_datetime64_any_dtype(values):
                if name == "due":
                    columns[column_of(name)] = to_seconds(values, origin)
            elif is_numeric_dtype(values) and not is_bool_dtype(values):
                columns[column_of(name)] = values.to_numpy(float, na_value=np.nan)
            elif values.nunique() <= most_texts:
                columns[column_of(name)] = pd.Categorical(values.astype(str).where(values.notna()))
        return cls(pd.DataFrame(columns))

    @property
    def columns(self) -> list[str]:
        """The column of every attribute."""
        return list(self.table)

    @property
    def texts(self) -> list[str]:
        """The columns of those that hold texts."""
        return [column for column in self.table if self.table[column].dtype == "category"]

    def added_to(self, rows: pd.DataFrame) -> pd.DataFrame:
        """Return rows that have an `order`, with the attributes of that order."""
        orders = rows["order"].to_numpy()
        return rows.assign(**{name: values.array[orders] for name, values in self.table.items()})


def rows_meeting(rule: Rule, rows: pd.DataFrame) -> Flags:
    """Return for each visit or move whether it meets a rule's conditions on order and step."""
    steps = rows["step"].to_numpy()
    meets = (steps >= (rule.from_step or 0)) & (steps <= (rule.to_step or np.inf))
    for field, values in rule.allowed().items():
        meets &= rows[column_of(field)].isin(values).to_numpy()
    return meets


def unusable_attributes(log: EventLog) -> list[str]:
    """Return the attributes that vary, but whose name means something else in a model."""
    named = [name for name in _FIELDS_OF_VISITS if name in log.orders and name not in ORDER_COLUMNS]
    return [name for name in named if log.orders[name].nunique() > 1]
