"""What an order had been through at each of its visits, which routing may depend on."""

import numpy as np
import pandas as pd

from ocelgen.arrays import Ints


class Pasts:
    """Answers for `rows` of a table of visits, which is sorted by order and time.

    The table needs the columns `first` and `station`.
    """

    def __init__(self, visits: pd.DataFrame) -> None:
        codes, names = pd.factorize(visits["station"])
        #: The stations that were visited.
        self.stations: list[str] = list(names)
        is_first = visits["first"].to_numpy()
        self._first_row = np.maximum.accumulate(np.where(is_first, np.arange(len(visits)), 0))
        self._came_from = np.where(is_first, -1, np.roll(codes, 1))
        rows_by_code = pd.Series(codes).groupby(codes).indices
        self._rows_at = {name: rows_by_code[code] for code, name in enumerate(names)}

    def visits_at(self, station: str, rows: Ints) -> Ints:
        """Return how often each row's order had been at a station, that visit included."""
        there = self._rows_at.get(station, [])
        before_order = np.searchsorted(there, self._first_row[rows])
        return np.searchsorted(there, rows, "right") - before_order

    def came_from(self, rows: Ints) -> pd.Categorical:
        """Return the station of the visit before each row's. A first visit has none."""
        return pd.Categorical.from_codes(self._came_from[rows], self.stations)
