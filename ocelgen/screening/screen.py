"""Runs every test for dirt over a log, in turn.

A model is mined from the screened log, so whatever sets a log against a model must screen it too.
The user's log is never changed. Each test mends one kind of dirt, and says what it did.
"""

from collections.abc import Callable
from dataclasses import replace

from ocelgen.logs.event_log import EventLog
from ocelgen.screening.clock_changes import notice_clock_change
from ocelgen.screening.completions import estimate_starts
from ocelgen.screening.late_bookings import mend_late_bookings
from ocelgen.screening.mended import Mended
from ocelgen.screening.preparations import join_preparations
from ocelgen.screening.returning_ids import split_returning_ids
from ocelgen.screening.rounding import spread_rounded_times
from ocelgen.screening.shift_end_bookings import mend_shift_end_bookings
from ocelgen.screening.slices import join_slices
from ocelgen.screening.stale_times import drop_stale_times

# Wild times come first, as they would mislead every other test. Ends booked at the end of a shift
# come even before them: they look stale, but more is known about them.
_TESTS: tuple[Callable[[EventLog], Mended | None], ...] = (
    mend_shift_end_bookings,
    drop_stale_times,
    split_returning_ids,
    mend_late_bookings,
    estimate_starts,
    join_preparations,
    join_slices,
    spread_rounded_times,
    notice_clock_change,
)


def screen(log: EventLog) -> EventLog:
    """Return the log without its dirt, with a sentence for each kind in ``reading.screened``.

    A log that has been screened is returned as it is, and so is any part of one.
    """
    if log.reading.screened is not None:
        return log
    notes: list[str] = []
    for test in _TESTS:
        if mended := test(log):
            log = mended.log
            notes += mended.notes
    return replace(log, reading=replace(log.reading, screened=tuple(notes)))
