"""Time on shift by a model's calendars, for times in seconds from some moment of a log.

Mining has no model yet, and uses `history.clock` with the calendars that it has found.
"""

import pandas as pd

from ocelgen.arrays import Floats
from ocelgen.model.calendar import time_open, week_phase
from ocelgen.model.data import ModelData
from ocelgen.times import from_seconds, parse_time, to_seconds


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
    calendar = model.resource(resource).calendar
    if calendar is None:
        return seconds
    origin = local_origin(model, origin)
    if origin.tz is not None:
        # Shifts keep to the wall clock, also when that is put forward or back.
        wall_times = from_seconds(seconds, origin).dt.tz_localize(None)
        seconds = to_seconds(wall_times, origin.tz_localize(None))
    return time_open(model.calendars[calendar], week_phase(origin), seconds)
