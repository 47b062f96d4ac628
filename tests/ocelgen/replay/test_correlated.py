import numpy as np
import pandas as pd
import pytest
from scipy import stats

from assimilation import validate
from assimilation.validation.validating import whole_ranks
from ocelgen import read_log, simulate
from ocelgen.history.shifts import shift_clock
from ocelgen.replay.aligned_log import align_log
from ocelgen.replay.correlated import correlated_run, with_logged_times
from ocelgen.replay.releasing import whole_orders
from ocelgen.replay.work import operations_worked
from stories import MONDAY, constant, log_of, model_of, orders_at, station
from twin_testbeds.closed_line import run_closed_line
from twin_testbeds.queues import departures


def exponential(mean):
    return [{"duration": {"family": "exponential", "mean_s": mean}}]


def line(first, second, **settings):
    stations = station("M1", 0, "M2", times=first), station("M2", 0, times=second, **settings)
    return model_of(*stations, order_types={"default": {}})


@pytest.fixture(scope="module")
def log():
    """Two stations in SimPy, with means of 30 s and 70 s, and an order every 100 s."""
    rng = np.random.default_rng(0)
    releases, times = rng.exponential(100, 1500).cumsum(), rng.exponential([30, 70], (1500, 2))
    ends = [departures(releases, times[:, : count + 1]) for count in (0, 1)]
    return log_of(
        (f"o{order:04}", f"M{at + 1}", end - times[order, at], end)
        for at in (0, 1)
        for order, end in enumerate(ends[at])
    )


def test_a_trace_driven_run_repeats_the_log_whatever_the_model_s_times(log):
    aligned = align_log(line(exponential(1), exponential(500)), log)
    worked, (orders, _) = operations_worked(aligned), whole_orders(aligned)
    traced = aligned._replace(model=with_logged_times(aligned, worked))
    run = correlated_run(traced, orders, whole_ranks(worked), seed=0)
    assert run["cycle_time_s"].to_numpy() == pytest.approx(orders["cycle_time_s"], abs=0.01)


def test_a_trace_driven_run_keeps_the_stops_that_are_not_in_the_logged_durations():
    stops = {
        "interruptions": {"every_s": 100, "duration": constant(20)},
        "shutdowns": [{"gap": constant(1000), "duration": constant(300), "one_at": MONDAY}],
    }
    model = model_of(station("M", 30, **stops), order_types={"default": {}})
    orders = orders_at(*range(400, 20_000, 100)).assign(order_type="default")
    aligned = align_log(model, simulate(model, orders, replications=1).log())
    worked = operations_worked(aligned)
    orders, _ = whole_orders(aligned)
    traced = aligned._replace(model=with_logged_times(aligned, worked))
    run = correlated_run(traced, orders, whole_ranks(worked), seed=0)
    assert run["cycle_time_s"].to_numpy() == pytest.approx(orders["cycle_time_s"], abs=0.01)


def test_a_quasi_trace_driven_run_has_the_log_s_ranks_and_the_model_s_distribution():
    log = log_of((f"o{n}", "M", 1000 * n, 1000 * n + time) for n, time in enumerate([7, 5, 9, 6]))
    model = model_of(station("M", 0, times=exponential(10)), order_types={"default": {}})
    aligned = align_log(model, log)
    ranked = whole_ranks(operations_worked(aligned))
    run = correlated_run(aligned, whole_orders(aligned)[0], ranked, seed=0)
    expected = stats.expon.ppf([5 / 8, 1 / 8, 7 / 8, 3 / 8], scale=10)
    assert run["cycle_time_s"].to_numpy() == pytest.approx(expected)


@pytest.mark.parametrize(
    ("mean", "resources", "fault"),
    [
        (70, ["M2"], None),
        (35, ["M2"], "inputs"),
        (70, ["M2", "M3"], "logic"),
        (5, ["M2", "M3"], "both"),
    ],
)
def test_validation_tells_logic_from_inputs(log, mean, resources, fault):
    # One run of this line varies by 7%, which is too much to confirm a model to within 10%.
    result = validate(
        line(exponential(30), exponential(mean), resources=resources), log, tolerance=0.15
    )
    assert (result.valid, result.fault) == (fault is None, fault)
    if mean != 70:
        assert result.processing_times.index[0] == "M2"


def test_inter_departure_times_can_be_the_measure(log):
    right, wrong = (
        validate(line(exponential(30), exponential(mean)), log, measure="inter-departure")
        for mean in (70, 140)
    )
    assert right.real_mean_s == pytest.approx(100, rel=0.08)
    assert wrong.simulated_mean_s == pytest.approx(140, rel=0.03)
    assert (right.valid, wrong.fault) == (True, "inputs")
    assert right.dtw > wrong.dtw and right.spectral > wrong.spectral


def test_time_spent_blocked_is_not_work():
    times = [{"duration": {"family": "triangular", "min_s": 3, "max_s": 8, "mode_s": 5}}]
    first = station("Station 1", 0, "Station 2", times=times)
    model = model_of(first, station("Station 2", 11, buffer=8), order_types={"default": {}})
    worked = operations_worked(align_log(model, read_log(run_closed_line(3000, 0, (0, 3000)))))
    own = worked[worked["resource"] == "Station 1"]
    assert (own["end"] - own["start"]).mean() > 10
    assert own["work"].mean() == pytest.approx(16 / 3, abs=0.25)


def test_steps_are_followed_through_rework():
    back = [{"next": [{"to": None}, {"to": "M1", "advance": -1}]}]
    times = [{"from_step": 2, "duration": {"family": "constant", "value_s": 99}}, *exponential(1)]
    stations = station("M1", 0, "M2", times=times), station("M2", 5, routing=back)
    model = model_of(*stations, releases={"gap": {"family": "constant", "value_s": 100}})
    visits = align_log(model, simulate(model, count=50, replications=1).log()).visits
    assert visits["step"].max() > 2
    assert set(visits["timed_by"][visits["station"] == "M1"]) == {1}


def test_the_shift_clock_stands_still_off_shift_and_follows_a_clock_change():
    shifts = {
        "calendars": {"day": ["Mon-Fri 08:00-16:00"]},
        "resources": {"M": {"calendar": "day"}},
    }
    model, hours = model_of(station("M", 1), **shifts), np.array([0, 9, 20, 24 * 6, 24 * 7 + 10])
    assert (shift_clock(model, "M", MONDAY, hours * 3600.0) / 3600).tolist() == [0, 1, 8, 40, 42]
    before_summer = pd.Timestamp("2026-03-23", tz="Europe/Rome")
    assert shift_clock(model, "M", before_summer, hours * 3600.0)[-1] / 3600 == 43


@pytest.mark.parametrize(("seconds", "valid"), [(16 / 3, True), (6, False)])
def test_in_a_closed_loop_cycle_time_runs_from_entry(seconds, valid):
    times = [{"duration": {"family": "normal", "mean_s": seconds, "sd_s": 1}}]
    stations = station("Station 1", 0, "Station 2", times=times), station("Station 2", 3)
    model = model_of(*stations, order_types={"default": {}}, releases={"wip_limit": 12})
    result = validate(model, read_log(run_closed_line(3000, 0)), replications=10)
    assert result.simulated_mean_s == pytest.approx(12 * seconds, rel=0.02)  # Little's law.
    assert result.valid == valid
