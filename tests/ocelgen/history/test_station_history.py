"""When work waited and resources idled, against a count on a fine grid."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from ocelgen.history.station_history import StationHistory, by_station
from ocelgen.stats.intervals import Intervals

NOW = 200
STEP = 0.25
# All events are at whole seconds, so nothing changes within a cell of this grid.
GRID = np.arange(0, NOW, STEP) + STEP / 2


def always(times):
    return times


def first_seven_of_ten(times):
    return 7 * (times // 10) + np.minimum(times % 10, 7)


def random_visits(rng, size=40):
    ready = rng.choice(NOW, size, replace=False).astype(float)
    start = ready + rng.integers(0, 25, size)
    start[rng.random(size) < 0.2] = np.nan
    ready[rng.random(size) < 0.1] = np.nan
    return pd.DataFrame(
        {
            "station": rng.choice(["A", "B"], size),
            "ready": ready,
            "start": start,
            "end": start + rng.integers(0, 30, size),
            "resource": pd.Categorical(rng.choice(["M1", "M2"], size)),
            "load": rng.integers(0, 2, size),
        }
    )


def work_waits_on_grid(visits, allowance, batch_min):
    """An order that waits is work once enough of its load have come after it."""
    orders = list(visits.dropna(subset="ready").sort_values("ready").itertuples())
    waits = np.zeros(len(GRID), bool)
    for number, order in enumerate(orders):
        later = orders[number:]
        until = order.start
        if np.isnan(until):
            until = min((other.start for other in later if other.start >= 0), default=np.inf)
        mates = [
            other
            for other in later
            if other.load == order.load and np.isnan(other.start) == np.isnan(order.start)
        ]
        if len(mates) >= batch_min:
            waits |= inside(mates[batch_min - 1].ready + allowance, until)
    return waits


def inside(start, end):
    return (start <= GRID) & (end > GRID)


@pytest.mark.parametrize("seed", range(30))
def test_idleness_while_work_waits_is_what_a_grid_counts(seed):
    rng = np.random.default_rng(seed)
    visits = random_visits(rng)
    served = ["A", "B"][: rng.integers(1, 3)]
    counts = np.zeros(len(GRID), bool)
    histories = []
    for name, history in by_station(visits, served).items():
        rules = {"allowance": rng.integers(0, 4), "batch_min": rng.integers(1, 4)}
        histories.append(replace(history, **rules))
        counts |= work_waits_on_grid(visits[visits["station"] == name], **rules)
    on_shift = always
    if seed % 2:
        on_shift = first_seven_of_ten
        counts &= GRID % 10 < 7
    begins = rng.integers(0, NOW, seed % 4).astype(float)
    excused = Intervals(begins, begins + rng.choice([5, 30, np.inf], len(begins)))
    for begin, end in zip(*excused, strict=True):
        counts &= ~inside(begin, end)
    freed, until = rng.integers(0, NOW, (2, 50)).astype(float)

    idleness = StationHistory.joint(histories).idle_while_waiting(freed, until, on_shift, excused)

    counted = [STEP * (counts & inside(*spell)).sum() for spell in zip(freed, until, strict=True)]
    assert idleness.tolist() == counted


@pytest.mark.parametrize("slots", [1, 2, 3, 50])
@pytest.mark.parametrize("seed", range(5))
def test_a_resource_is_free_while_it_runs_fewer_operations_than_it_has_slots(seed, slots):
    visits = random_visits(np.random.default_rng(seed))
    history = StationHistory.joint(list(by_station(visits, ["A", "B"]).values()))
    runs = visits[visits["resource"] == "M1"]
    running = sum(inside(run.start, run.end) for run in runs.itertuples())

    spells = history.free_spells("M1", slots, 20, 180)

    assert (spells.hold(GRID) == (running < slots) & inside(20, 180)).all()
    assert (spells.starts[1:] > spells.ends[:-1]).all()


def test_work_waits_once_a_batch_is_complete():
    nan, inf = np.nan, np.inf
    orders = [(0, 9, 1), (1, 20, 2), (6, 9, 1), (20, 20, 2), (21, nan, 1), (22, nan, 2)]
    visits = pd.DataFrame([*orders, (25, nan, 2)], columns=["ready", "start", "load"])
    history = by_station(visits.assign(station="oven"), ["oven"])["oven"]
    assert np.transpose(replace(history, batch_min=2).work_waiting).tolist() == [[6, 9], [25, inf]]
    assert np.transpose(history.work_waiting).tolist() == [[0, 20], [21, inf]]


def test_nobody_idles_where_no_order_waits():
    visits = pd.DataFrame({"station": "A", "ready": [0.0, 50.0], "start": [0.0, 50.0]})
    for history in by_station(visits, ["A", "never visited"]).values():
        assert history.idle_while_waiting(np.zeros(1), np.full(1, 99.0), always).tolist() == [0]
        assert np.transpose(history.free_spells("unknown", 1, 0, 99)).tolist() == [[0, 99]]
