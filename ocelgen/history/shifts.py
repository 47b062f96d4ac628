"""A clock that runs only while a resource is on shift."""

import pandas as pd

from ocelgen.arrays import Floats
from ocelgen.logs.times import from_seconds, in_zone, to_seconds
from ocelgen.model.calendar import time_open, week_phase
from ocelgen.model.data import ModelData


def local_origin(model: ModelData, origin: pd.Timestamp) -> pd.Timestamp:
    """A log's first time, in the zone that the model's calendars and periods are written in."""
    return in_zone(pd.Series([origin]), model.start_time().tz or origin.tz).iloc[0]


def shift_clock(model: ModelData, resource: str, origin: pd.Timestamp, seconds: Floats) -> Floats:
    """Its reading at each of these times after `origin`. Differences are time on shift."""
    calendar = model.resource(resource).calendar
    if calendar is None:
        return seconds
    origin = local_origin(model, origin)
    if origin.tz is not None:  # Shifts keep to the wall clock.
        local = from_seconds(seconds, origin).dt.tz_localize(None)
        seconds = to_seconds(local, origin.tz_localize(None))
    return time_open(model.calendars[calendar], week_phase(origin), seconds)
