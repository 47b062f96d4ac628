"""Time on shift by a model, for times in seconds from some moment of a log.

Mining has no model yet, and uses `history.clock` with the calendars that it has found.
"""

import numpy as np
import pandas as pd

from ocelgen.arrays import Floats
from ocelgen.history.clock import Clock, Hours
from ocelgen.model.calendar import windows_of
from ocelgen.model.closures import spans_of
from ocelgen.model.data import ModelData
from ocelgen.times import parse_time


def local_origin(model: ModelData, origin: pd.Timestamp) -> pd.Timestamp:
    """Return a time of a log in the zone that the model's calendars and periods are written in."""
    zone = model.start_time().tz or origin.tz
    if origin.tz is not None:  # Speed: this is asked once for each resource.
        return origin.tz_convert(zone)
    return parse_time(origin, zone, "origin")


def shift_clock(model: ModelData, resource: str, origin: pd.Timestamp, seconds: Floats) -> Floats:
    """Return the readings of a clock that runs only while a resource is on shift.

    It is read at so many `seconds` after `origin`, which must be finite and may be negative. The
    difference of two readings is the time on shift between them.
    """
    timetable = model.resource(resource).timetable
    closures = model.closures if timetable.closures else []
    if timetable.calendar is None and not closures:
        return seconds
    origin = local_origin(model, origin)
    reach = np.abs(seconds[np.isfinite(seconds)]).max(initial=0.0)
    clock = Clock(origin, reach, since=-reach)
    windows = windows_of(model.calendars[timetable.calendar]) if timetable.calendar else None
    hours = Hours(clock, windows, closures=spans_of(closures, origin))
    return hours.elapsed(seconds) - hours.elapsed(np.zeros(1))[0]
