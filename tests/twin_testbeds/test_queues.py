import numpy as np
import pytest

from twin_testbeds.closed_line import run_closed_line
from twin_testbeds.queues import departures


def test_an_mm2_queue_has_erlang_s_cycle_time():
    rng = np.random.default_rng(0)
    releases, times = rng.exponential(1 / 0.4, 20_000).cumsum(), rng.exponential(2, (20_000, 1))
    cycle_times = departures(releases, times, servers=2) - releases
    # 1 / (mu (1 - rho²)), within four standard errors of batch means.
    error = cycle_times.reshape(40, -1).mean(axis=1).std() / 40**0.5
    assert cycle_times.mean() == pytest.approx(2 / (1 - 0.4**2), abs=4 * error)


def test_an_order_does_not_start_before_it_has_a_place_ahead():
    times = np.array([[1.0, 5], [2, 1]])
    assert departures(np.zeros(2), times).tolist() == [6, 7]
    assert departures(np.zeros(2), times, room=1).tolist() == [6, 9]


@pytest.mark.parametrize(("degraded", "pace"), [((0, 0), 16 / 3), ((0, 4000), 34 / 3)])
def test_the_closed_line_runs_at_the_pace_of_its_slower_station(degraded, pace):
    log = run_closed_line(4000, 0, degraded)
    assert len(log.query("resource == 'Station 2' and event == 'Route'")) == pytest.approx(
        4000 / pace, rel=0.03
    )
