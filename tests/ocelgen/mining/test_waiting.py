"""The parts of ``mining/waiting/`` on data whose truth is known, and that their settings count."""

import numpy as np
import pandas as pd
import pytest

from ocelgen.durations import DAY, HOUR, WEEK
from ocelgen.history.clock import Clock
from ocelgen.mining.pipeline import mine
from ocelgen.mining.settings import Settings
from ocelgen.mining.settings.capacity import CapacitySettings, SlotSettings
from ocelgen.mining.settings.waiting import (
    BufferSettings,
    SetupSettings,
    WaitingSettings,
    WeekSettings,
)
from ocelgen.mining.waiting.full_station import find_limit
from ocelgen.mining.waiting.weeks import Weeks, as_calendar
from ocelgen.model.edits.base import station_named
from stories import MONDAY, log_of


def visits_to_a_machine(room, count=400):
    """Orders come a little faster than they are served, and wait outside while there is no room."""
    rng = np.random.default_rng(0)
    at_the_door = rng.exponential(95, count).cumsum()
    let_in, taken, end = [], [], []
    for order in range(count):
        has_room_from = taken[order - room] if order >= room else 0.0
        let_in.append(max(at_the_door[order], has_room_from))
        taken.append(max(let_in[-1], end[-1] if end else 0.0))
        end.append(taken[-1] + rng.uniform(50, 150))
    visits = pd.DataFrame({"began": let_in, "ready": let_in, "taken": taken, "end": end})
    return visits, np.array(let_in) > at_the_door


def limit_of(visits):
    everyone = np.ones(len(visits), bool)
    return find_limit(visits, visits["ready"].to_numpy(), everyone, 0.01, BufferSettings())


@pytest.mark.parametrize("room", [1, 4])
def test_a_full_station_shows_its_room_and_who_was_blocked(room):
    visits, waited_outside = visits_to_a_machine(room)
    limit = limit_of(visits)
    assert limit.size == room
    assert limit.blocked.tolist() == waited_outside.tolist()


def test_a_long_queue_is_no_limit():
    visits, _ = visits_to_a_machine(room=1000)
    assert limit_of(visits) is None


def test_open_hours_are_found_in_a_day_shift_and_not_round_the_clock():
    times = np.sort(np.random.default_rng(0).uniform(0, 4 * WEEK, 8000))
    on_a_weekday = times % WEEK < 5 * DAY
    by_day = (times % DAY >= 8 * HOUR) & (times % DAY < 16 * HOUR)
    weeks = Weeks([times[on_a_weekday & by_day], times], Clock(MONDAY, 4 * WEEK), WeekSettings())
    assert as_calendar(weeks.masks[0]) == ["Mon-Fri 08:00-16:00"]
    assert weeks.masks[1].all()


def test_a_setting_of_waiting_reaches_its_stage():
    """The saw takes a minute between orders, which all wait for it."""
    rows = []
    for order in range(40):
        rows.append((f"o{order}", "store", 10 * order, 10 * order + 5))
        rows.append((f"o{order}", "saw", 5 + 660 * order, 605 + 660 * order))
    log = log_of(rows)

    def handling(settings):
        return station_named(mine(log, settings=settings).model, "saw").handling

    assert handling(Settings()).mean == pytest.approx(60)
    strict = WaitingSettings(setups=SetupSettings(fewest_delays=100))
    assert handling(Settings(waiting=strict)) is None


def test_a_setting_of_capacity_reaches_its_stage():
    """One order in a hundred is booked while another is on the saw."""
    rows = [(f"o{order}", "saw", 1000 * order, 1000 * order + 600) for order in range(99)]
    log = log_of([*rows, ("late", "saw", 50_200, 50_800)])
    assert mine(log).model.resource("saw").slots == 1
    trusting = CapacitySettings(slots=SlotSettings(fewest_operations_to_doubt=1000))
    assert mine(log, settings=Settings(capacity=trusting)).model.resource("saw").slots == 2
