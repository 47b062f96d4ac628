"""Gathers every kind of evidence that a plant no longer matches its model.

A check is one comparison of log and model, which looks back over a window of time. A signal is one
thing that is watched. Its reading is a number at each check, high where the two disagree. `aligned`
is the log with each visit matched to the model's station, route step and rules.
"""

import pandas as pd

from ocelgen.drift.against_model.capacity_gain import capacity_gain_signals
from ocelgen.drift.against_model.capacity_loss import capacity_loss_signals
from ocelgen.drift.against_model.overruns import overrun_signals
from ocelgen.drift.against_model.route_changes import MineRoutes
from ocelgen.drift.against_model.routes import routing_signals
from ocelgen.drift.against_model.signals import Checks, Signal
from ocelgen.drift.against_model.times import time_signals
from ocelgen.replay.aligned_log import AlignedLog


def signals_of(
    aligned: AlignedLog, checks: Checks, worked: pd.DataFrame, mine_routes: MineRoutes
) -> list[Signal]:
    """Return all that is watched in a log, each with a reading for every one of the `checks`.

    `worked` is the log's `operations_worked`. `mine_routes` returns the model of a part of the
    log. It is called only by the edit for a new route, when that is applied.
    """
    return [
        *capacity_loss_signals(aligned, checks),
        *capacity_gain_signals(aligned, checks),
        *time_signals(aligned, worked, checks),
        *overrun_signals(aligned, checks),
        *routing_signals(aligned, checks, mine_routes),
    ]
