"""Runs the `Aligner` over all orders in a table of visits.

To align an order is to find the place of each of its visits. A place is a point on the model's
routes: a station, an operation and a step number. A sighting is what the log says of a visit: its
resource, queue and operation. An order's trace is here the series of its sightings.
"""

from collections.abc import Sequence
from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

from ocelgen.arrays import Flags, Ints
from ocelgen.replay.alignment import Aligner, Place
from ocelgen.replay.traces import Sighting


class VisitPlaces(NamedTuple):
    """Where each row of a table of visits was on the routes."""

    #: The distinct places. None stands for a station or an order type that the model lacks.
    places: list[Place | None]
    #: For each row: a position in `places`.
    of_row: Ints
    #: For each row: whether its step is more than a guess.
    has_step: Flags


def locate_visits(
    aligner: Aligner, visits: pd.DataFrame, sightings: Sequence[Sighting], seen: Ints
) -> VisitPlaces:
    """Align every order in a trimmed table of visits, whose `sightings_in` are given."""
    positions: dict[Place | None, int] = {None: 0}

    # Speed: in most plants many orders have the same trace.
    @cache
    def align(
        order_type: str, trace: tuple[int, ...], first_visit: int, has_left: bool
    ) -> tuple[list[int], int]:
        if order_type not in aligner.model.order_types:
            return [positions[None]] * len(trace), len(trace)
        found = aligner.align(order_type, [sightings[n] for n in trace], first_visit, has_left)
        of_visit = [positions.setdefault(place, len(positions)) for place in found.places]
        return of_visit, found.guessed

    heads = np.flatnonzero(visits["first"])  # The row of each order's first visit.
    bounds = np.r_[heads, len(visits)]
    orders = zip(
        pairwise(bounds.tolist()),
        visits["order_type"].iloc[heads].tolist(),
        visits["step"].iloc[heads].tolist(),
        (visits["finished"] & visits["last"]).iloc[bounds[1:] - 1].tolist(),
        strict=True,
    )
    all_seen = seen.tolist()
    of_row: list[int] = []
    has_step = np.ones(len(visits), bool)
    for (first, stop), order_type, first_visit, has_left in orders:
        of_visit, guessed = align(order_type, tuple(all_seen[first:stop]), first_visit, has_left)
        of_row += of_visit
        if guessed:
            has_step[first : first + guessed] = False
    return VisitPlaces(list(positions), np.array(of_row, np.int64), has_step)
