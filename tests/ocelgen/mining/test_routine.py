"""What a busy plant does all the time is no change: setups, stops, and waiting for a batch."""

import numpy as np
import pandas as pd
import pytest

from ocelgen import simulate
from ocelgen.drift.in_log.routes import detect_route_changes
from ocelgen.drift.in_log.times import detect_time_changes
from ocelgen.history.clock import Calendars, Clock
from ocelgen.mining.pipeline import mine
from ocelgen.mining.waiting.calendars import find_calendars
from stories import MONDAY, log_of, model_of, orders_at, station

TOOLS, RUNS, STEPS = 30, 400, 20


def runs_of_a_station(setup=0.0, stops=0.0, unplaced=0):
    """Each tool works in campaigns of one step. The first runs may be at an unknown one."""
    rng = np.random.default_rng(0)
    size = TOOLS * RUNS
    changeover = rng.random(size) < np.resize(np.repeat([0.9, 0.9, 0.9, 0.1], 25), size)
    step = rng.integers(1, STEPS + 1, size)[changeover.cumsum() - 1]
    duration = (2400 + 150 * step) * rng.uniform(0.98, 1.02, size)
    duration += setup * (np.diff(step, prepend=0) != 0) + 20_000 * (rng.random(size) < stops)
    turn = np.tile(np.arange(RUNS), TOOLS)
    names = {"resource": np.repeat(np.arange(TOOLS), RUNS).astype(str), "station": "litho"}
    return pd.DataFrame(
        {"step": np.where(turn < unplaced, 0, step), "start": 1e5 * turn, "duration": duration}
        | {"order_type": "A", "operation": "print", "blocked": False, **names}
    ).astype(dict.fromkeys([*names, "order_type", "operation"], "category"))


@pytest.mark.parametrize("routine", [{"setup": 900}, {"stops": 0.04}, {"unplaced": 60}])
def test_only_the_tool_that_slowed_has_changed(routine):
    runs = runs_of_a_station(**routine)
    assert detect_time_changes(runs, 1.0)[1] == []
    runs.loc[(runs["resource"] == "7") & (runs["start"] >= 1e5 * (RUNS - 12)), "duration"] *= 1.3
    (change,) = detect_time_changes(runs, 1.0)[1]
    assert change.subject == "7"
    assert change.since == pytest.approx(1e5 * (RUNS - 12), abs=2e5)


def test_a_spare_oven_is_not_silent_while_unlike_orders_wait():
    ovens = ["oven1", "oven2"]
    time = [{"duration": {"family": "uniform", "min_s": 95, "max_s": 105}}]
    oven = station("oven", 0, resources=ovens, times=time, choice="first")
    model = model_of(
        oven | {"batch_min": 4, "batch_max": 4, "batch_by": ["order_type"]},
    )
    kinds = ["A", "B"] * 4 + list(np.random.default_rng(0).choice(["A", "B"], 200))
    seconds = np.r_[np.arange(8), 200 * np.arange(1, 201)]  # Only the first rush needs both.
    orders = pd.DataFrame({"order": [f"o{n}" for n in range(208)], "order_type": kinds})
    log = simulate(model, orders.assign(release=MONDAY + pd.to_timedelta(seconds, "s"))).log()
    mined = mine(log.between(until=MONDAY + pd.Timedelta(seconds=39_000)), latest=True)
    assert [each for each in mined.changes if each.kind == "capacity"] == []
    assert mined.model.stations[0].resources == ovens


@pytest.mark.parametrize(("times", "told"), [([0] * 20, 0), (range(20), 1)])
def test_orders_under_way_at_the_first_moment_are_no_old_route(times, told):
    moves = pd.DataFrame({"time": [*times, *range(20, 60)], "target": ["X"] * 20 + ["Y"] * 40})
    moves = moves.assign(order_type="A", step=0, advance=1, source=None)
    moves = moves.assign(operation=None, next_operation=None)
    names = ["order_type", "source", "target", "operation", "next_operation"]
    exits = moves.assign(source=moves["target"], target=None, step=1).iloc[-1:]
    moves = pd.concat([moves, exits]).astype(dict.fromkeys(names, pd.CategoricalDtype([*"AXY"])))
    kept, changes = detect_route_changes(moves)
    assert (len(changes), set(kept["target"].dropna())) == (told, {"Y"})


def test_a_spare_that_was_never_missed_is_not_new():
    rows = [(n, "M1", 200 * n, 200 * n + 100) for n in range(100)]
    rows += [(100 + n, "M2", 200 * n + 50, 200 * n + 150) for n in range(90, 100)]
    fed = [(order, "feed", start - 1, start) for order, _, start, _ in rows]
    assert [each.kind for each in mine(log_of(fed + rows), latest=True).changes] == ["rate"]


def test_a_stop_as_the_log_begins_is_like_the_others():
    def changes(until):
        names = [f"M{number}" for number in range(10)]
        periods = [(0, until), *((4000 * n, 4000 * n + 3500) for n in range(1, 10))]
        stops = {
            name: {"stops": [dict(zip(("since", "until"), map(at, own), strict=True))]}
            for name, own in zip(names, periods, strict=True)
        }
        model = model_of(station("S", 100, resources=names), resources=stops)
        log = simulate(model, orders_at(*range(0, 45_000, 10)), replications=1).log()
        return [f"{each.subject} {each.evidence}" for each in mine(log, latest=True).changes]

    def at(seconds):
        return MONDAY + pd.Timedelta(seconds, "s")

    assert (changes(3000), changes(9000)) == ([], ["M0 new"])


@pytest.mark.parametrize(("machines", "resting", "found"), [(40, 1, 0), (40, 10, 10), (4, 1, 1)])
def test_a_brief_rest_in_two_weeks_is_a_calendar_unless_few_of_many_have_it(
    machines, resting, found
):
    start, hour = np.arange(0, 15 * 86400, 1800.0), 3600
    rest = (start % (168 * hour) > 50 * hour) & (start % (168 * hour) < 62 * hour)
    own = [start[~rest] if number < resting else start for number in range(machines)]
    runs = pd.concat(
        pd.DataFrame({"resource": f"M{n}", "start": each, "end": each + 1800})
        for n, each in enumerate(own)
    )
    freed = runs.groupby("resource")["end"].shift()
    runs = runs.assign(freed=freed, ready=freed)
    assert (
        len(
            find_calendars(
                runs.assign(station=runs["resource"]), Calendars(Clock(MONDAY, start[-1]))
            ).calendars.names
        )
        == found
    )
