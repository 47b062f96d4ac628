"""The monitor for a log that is still growing: one check at its end, each time that it is called.

The caller keeps the limits, and the count of failed checks, from one call to the next.

A check is one comparison of log and model, which looks back over a window of time. Its limits say
how far the two may disagree, and come from the model's own runs.
"""

import math

import numpy as np
import pandas as pd

from assimilation.monitoring.calibration import Limits, calibrate
from assimilation.monitoring.validator import Check, Policy, Validator
from ocelgen import EventLog, Model
from ocelgen.toolkit import Checks, align_log, screen, whole_orders
from twin_validators import SCORES

# These are the defaults of `monitor`.
_SCORE = SCORES["dtw"]
_FALSE_ALARMS = 0.01
_SEED = 0


def limits_for(model: Model, log: EventLog, every: float, window: float) -> Limits:
    """Return the limits for checks `every` so many seconds, each of the last `window` seconds.

    They take far longer than a check, and serve many.
    """
    log = screen(log)
    aligned = align_log(model, log)
    span = (log.last - log.first).total_seconds()
    times = np.arange(span, 0, -every)[::-1]
    checks = Checks(times, min(window, span + 1))
    orders, _ = whole_orders(aligned)
    return calibrate(aligned, orders, checks, _SCORE, _FALSE_ALARMS, _SEED)


def check_latest(
    model: Model,
    log: EventLog,
    limits: Limits,
    window: float,
    since: pd.Timestamp,
    failures: int,
    steered: bool = False,
) -> Check:
    """Return one check, at the log's end, of a model that should have held `since` then.

    It follows so many `failures` in a row. No model holds a controller, so where one has
    `steered` the plant, cycle times are no evidence.
    """
    log = screen(log)
    aligned = align_log(model, log)
    now = (log.last - aligned.origin).total_seconds()
    since_s = (since - aligned.origin).total_seconds()
    if since_s <= 0:  # It is to hold for the whole log.
        since_s = -math.inf
    checks = Checks(np.array([now]), window, since_s)
    policy = Policy(heeds_cycle_times=not steered)
    return Validator(aligned, checks, limits, policy, _SCORE, _SEED, failures).check(0)
