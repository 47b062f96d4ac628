"""Mends a log whose clock is too coarse for its operations, such as whole minutes or dates only.

Rounded times make steady operations look variable, and bunch the releases. Both lengthen a
simulated queue. There are three cases:

- The step is small against the operations, or these really take whole steps: nothing is done.
- The step is about as long as an operation: each time is moved to a plausible moment within its
  step. See ``coarse/fine_times.py``.
- The step holds many operations: work cannot be told from waiting, so each operation is made to
  last from when its order was ready. That gives a model of lead times.
  See ``coarse/lead_times.py``.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from ocelgen.durations import DAY, format_duration
from ocelgen.logs.event_log import TIME_COLUMNS, EventLog
from ocelgen.screening.coarse.fine_times import fine_times
from ocelgen.screening.coarse.lead_times import times_keeping_lead_times
from ocelgen.screening.coarse.precedence import precedence_of
from ocelgen.screening.coarse.ties import in_usual_sequence
from ocelgen.screening.coarse.timeline import clock_step, timeline_of, with_times
from ocelgen.screening.mended import Mended

# Round times in fewer operations than this are no sign of a coarse clock.
_FEWEST_OPERATIONS = 50
# Rounding adds up to this to a duration's variance, in squared steps.
_ADDED_VARIANCE = 1 / 6
# Before a resource that is two thirds busy, added variance v lengthens the wait by v over the mean
# duration (Pollaczek and Khinchine). Rounding matters if that comes to this share of all work.
_HARMFUL_SHARE = 0.04
# A kind of work is short if its mean is under this many steps.
_SHORT_STEPS = 3
# A duration counts for at most this many times (1 + the upper quartile), as it may hold a night.
_FENCE = 3
# Rounding shows in operations of no length, if they are this share of those of short kinds...
_VANISHED_SHARE = 0.02
# ...or in a correlation between consecutive durations that is this many standard errors below 0.
_CORRELATION_ERRORS = 4
# Work cannot be told from waiting if this share of all operations have no length. Dates need fewer,
# because a day holds a night as well.
_HIDDEN_SHARE = 0.8
_HIDDEN_SHARE_OF_DATES = 0.5


def spread_rounded_times(log: EventLog) -> Mended | None:
    """Return the log with finer times, or None if its rounding does no harm.

    No time moves before its logged value, by a whole step, or past the log's last event. The only
    exception is a start in a model of lead times.
    """
    step = clock_step(log)
    if not step or not _rounding_matters(_in_ticks(timeline_of(log), step)):
        return None
    notes = []
    if (resorted := in_usual_sequence(log)) is not None:
        log = resorted
        notes.append("An order's operations with the same times are put in their usual sequence.")

    rows = timeline_of(log)
    ticks = _in_ticks(rows, step)
    durations = (ticks["end"] - ticks["start"]).dropna()
    vanished = (durations == 0).mean()
    clock = (
        "The log has dates only"
        if step == DAY
        else f"Times are in steps of {format_duration(step)}"
    )
    found = f"{clock}, and {vanished:.0%} of the operations seem to take no time."
    hides_work = vanished >= (_HIDDEN_SHARE_OF_DATES if step == DAY else _HIDDEN_SHARE)
    if hides_work:
        log = replace(log, reading=replace(log.reading, lead_times_only=True))
        rows["start"] = rows["start"].mask(rows["ready"] < rows["start"], rows["ready"])
        ticks = _in_ticks(rows, step)
        times = times_keeping_lead_times(ticks)
        done = (
            "So work cannot be told from waiting, and each operation is taken to last from when "
            "its order was ready. The mean of the logged lead times is kept. It is off by as much "
            f"as orders tend to finish later or earlier within {format_duration(step)} than they "
            "are released. The model gives such lead times at the log's load. Its utilisations "
            "and capacities mean nothing, and it cannot say what more load or more machines would "
            "do. For that, export finer times."
        )
    else:
        times = fine_times(precedence_of(ticks)).reshape(3, -1).T
        done = (
            "Each time is moved to a plausible moment within its step. Mean times are kept, but "
            "how much they vary is an estimate, and setups, stops or blocking shorter than "
            f"{format_duration(step)} may be missed."
        )
    rows[TIME_COLUMNS] += step * (times - ticks[TIME_COLUMNS])
    last = (log.last - log.first).total_seconds()
    rows[TIME_COLUMNS] = rows[TIME_COLUMNS].clip(upper=last)
    return Mended(with_times(log, rows), [f"{found} {done}", *notes])


def _in_ticks(rows: pd.DataFrame, step: float) -> pd.DataFrame:
    """Return a timeline with its times in whole steps."""
    return rows.assign(**{name: (rows[name] / step).round() for name in (*TIME_COLUMNS, "ready")})


def _rounding_matters(ticks: pd.DataFrame) -> bool:
    """Return whether rounding would lengthen the queues, and the times were really rounded."""
    timed = ticks.assign(duration=ticks["end"] - ticks["start"]).dropna(subset="duration")
    if len(timed) < _FEWEST_OPERATIONS:
        return False
    if (timed["duration"] == 0).mean() >= _HIDDEN_SHARE:
        return True
    upper_quartile = timed.groupby("kind")["duration"].transform("quantile", 0.75)
    duration = timed["duration"].clip(upper=_FENCE * (1 + upper_quartile))
    mean = duration.groupby(timed["kind"]).transform("mean")
    takes_time = mean > 0  # Any other kind is a mere booking.
    added_wait = (_ADDED_VARIANCE / mean[takes_time]).clip(upper=1)
    if added_wait.sum() < _HARMFUL_SHARE * duration.sum():
        return False
    short = timed.assign(excess=duration - mean)[takes_time & (mean < _SHORT_STEPS)]
    return (short["duration"] == 0).mean() >= _VANISHED_SHARE or _errors_cancel(short)


def _errors_cancel(operations: pd.DataFrame) -> bool:
    """Return whether an operation that seems long is followed by one that seems short.

    Rounding does that, since the end of one is the start of the next. Times that really are whole
    steps do not.
    """
    in_turn = operations.sort_values(["resource", "start", "end"])
    previous = in_turn.groupby("resource")[["end", "excess"]].shift()
    products = (in_turn["excess"] * previous["excess"])[in_turn["start"] == previous["end"]]
    return bool(products.sum() < -_CORRELATION_ERRORS * np.sqrt((products**2).sum()))
