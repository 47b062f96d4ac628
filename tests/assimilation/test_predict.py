"""Forecasts against theory, and against what the plant went on to do."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from assimilation import predict, synchronise
from assimilation.forecasting.predicting import forecast
from ocelgen import InputError, generate, read_log
from small_shops import shop
from stories import MONDAY, log_of, model_of, orders_at, station
from twin_testbeds.five_machines import CHANGE, FAST, FiveMachineLine

AT = pd.Timestamp("2026-01-16 10:00")


def at(seconds):
    return MONDAY + pd.Timedelta(seconds, "s")


def typed(rows):
    return log_of([(*r, "A") for r in rows], ("order", "resource", "start", "end", "order_type"))


def test_the_interval_and_the_chance_of_being_late_are_those_of_theory():
    times = [{"duration": {"family": "exponential", "mean_s": 100}}]
    model = model_of(station("A", 0, "B", times=times), station("B", 0, times=times))
    log = typed([("o", "A", 0, 9999)])
    log.orders["due"] = at(350)
    (row,) = predict(log, model, at=at(50), update=False, replications=4000).itertuples()
    erlang = stats.gamma(2, scale=100)
    levels = erlang.cdf([row.p10_s, row.remaining_s, row.p90_s])
    assert levels == pytest.approx([0.1, 0.5, 0.9], abs=0.03)
    assert row.late_chance == pytest.approx(erlang.sf(300), abs=0.03)
    assert row.completion == at(50) + pd.Timedelta(row.remaining_s, "s").round("ms")


def test_a_time_from_few_observations_widens_the_interval():
    def width(**known):
        times = [{"duration": {"family": "normal", "mean_s": 100, "sd_s": 10}, **known}]
        model = model_of(station("A", 1, "B"), station("B", 0, times=times))
        log = typed([(f"o{n}", "A", n, n + 1) for n in range(9)])
        last = predict(log, model, update=False, replications=2000).iloc[-1]
        return last["p90_s"] - last["p10_s"]

    # Nine operations in a row: the variance is 9 sd², and the mean's error adds 81 sd² / n.
    assert width() == pytest.approx(2 * 1.28 * 30, rel=0.12)
    assert width(observations=9) == pytest.approx(2 * 1.28 * 30 * 2**0.5, rel=0.15)


def test_releases_to_come_get_in_the_way():
    model = model_of(station("A", 10, "B", dispatch="lifo"), station("B", 100, dispatch="lifo"))
    log = typed([("a", "A", 0, 10), ("a", "B", 10, 110), ("b", "A", 10, 20)])

    def remaining(orders):
        table = predict(log, model, at=at(21), orders=orders, update=False)
        return dict(zip(table["order"], table["remaining_s"], strict=True))

    assert remaining(None) == pytest.approx({"a": 89, "b": 189}, abs=0.2)
    assert remaining(orders_at(30)) == pytest.approx({"a": 89, "b": 289}, abs=0.2)


def test_releases_to_come_follow_the_route_in_their_file(tmp_path):
    stations = station("A", 10, "B"), station("B", 100, dispatch="lifo"), station("C", 5)
    log = typed([("a", "A", 0, 10), ("a", "B", 10, 110), ("b", "A", 10, 20)])

    def remaining_for_b(route):
        orders_at(30, route=route).to_csv(path := tmp_path / "orders.csv", index=False)
        table = predict(log, model_of(*stations), at=at(21), orders=path, update=False)
        return table.set_index("order")["remaining_s"]["b"]

    # The new order goes before "b" only if its route takes it to B.
    assert remaining_for_b("A > C") == pytest.approx(189, abs=0.2)
    assert remaining_for_b("C > B") == pytest.approx(289, abs=0.2)


def test_in_a_log_of_completions_a_busy_machine_is_not_down_and_a_long_silent_one_is():
    rows = shop(gap=11)
    completions = rows[["order", "resource", "end"]]
    log = read_log(completions)
    model = generate(log, quick=True)
    # Late in an operation, the drill has been silent for longest.
    drilling = rows[rows["resource"] == "drill"][100:110]
    for moment in drilling["end"] - pd.Timedelta("1s"):
        assert synchronise(model, log, moment).down == {}

    stop = drilling["end"].max()
    is_never_done = (rows["resource"] != "saw") & (rows["end"] > stop)
    state = synchronise(model, read_log(completions[~is_never_done]), stop + pd.Timedelta("3h"))
    assert "drill" in state.down
    assert "saw" not in state.down


@pytest.mark.parametrize("layout", ["events", "operations"])
def test_nothing_after_the_time_is_read(fab_history, layout):
    rows = fab_history.events
    if layout == "operations":
        starts, ends = (
            rows[rows["event"] == name].sort_values(["order", "timestamp"], kind="stable")
            for name in ("Produce", "Route")
        )
        rows = starts.assign(end=ends["timestamp"].to_numpy()).drop(columns="event")
        rows = rows.rename(columns={"timestamp": "start"})
    other, rng = rows.copy(), np.random.default_rng(0)
    times = list(rows.columns.intersection(["timestamp", "start", "end"]))
    future = rows[times[0]] > AT
    for name in times:
        other[name] = rows[name].mask(rows[name] > AT, AT + 3 * (rows[name] - AT))
    unborn = future.groupby(rows["order"]).transform("all")
    other.loc[unborn, ["order_type", "resource"]] = "A new type", "A new machine"
    other = other[~future | (rng.random(len(rows)) < 0.7)]
    expected = predict(read_log(rows), at=AT, replications=20)
    assert len(expected) > 3
    for changed in (other, other[other[times[0]] <= AT]):
        pd.testing.assert_frame_equal(predict(read_log(changed), at=AT, replications=20), expected)


def test_forecasts_for_the_fab_are_close_and_their_intervals_honest(
    fab_history, fab_log, fab_model
):
    times = pd.date_range("2026-01-08", periods=20, freq="D")
    states = (synchronise(fab_model, fab_log, time) for time in times)
    table = pd.concat(forecast(fab_model, state, fab_history.orders) for state in states)
    done = fab_history.events.groupby("order")["timestamp"].max()
    actual = (table["order"].map(done) - table["at"]).dt.total_seconds()
    assert len(table) > 150
    assert 0.7 <= actual.between(table["p10_s"], table["p90_s"]).mean() <= 0.9
    assert (table["remaining_s"] - actual).abs().mean() < 0.12 * actual.mean()


def test_a_given_model_is_brought_up_to_date():
    events = pd.DataFrame(FiveMachineLine(1500, seed=0).run().events)
    log = read_log(events)
    old = generate(log.between(until=at(CHANGE)), quick=True)
    starts = events.query("resource == 'M3' and event == 'Produce'")
    start = starts[starts["timestamp"] > at(CHANGE + 300)].iloc[0]

    def remaining(update):
        table = predict(log, old, at=start["timestamp"], update=update)
        return table.set_index("order")["remaining_s"][start["order"]], table.attrs["notes"]

    (fresh, notes), (stale, _) = remaining(True), remaining(False)
    assert fresh == pytest.approx(FAST + 10, abs=8)
    assert stale == pytest.approx(80 + 10, abs=8)
    assert any("M3" in each for each in notes)


def test_no_replications_are_refused(fab_log, fab_model):
    with pytest.raises(InputError, match="--replications"):
        predict(fab_log, fab_model, update=False, replications=0)


def test_the_command(cli, fab_history, fab_model):
    fab_history.events.to_csv("log.csv", index=False)
    fab_model.save("model.json")
    times = "--at", "2026-01-10", "--at", "2026-01-12T06:00"
    flags = "log.csv", "--model", "model.json", "--no-update"
    status, out, _ = cli("predict", *flags, *times, "-o", "rct.csv")
    table = pd.read_csv("rct.csv")
    assert not status
    assert list(table)[:5] == ["at", "order", "remaining_s", "p10_s", "p90_s"]
    assert table["at"].nunique() == 2
    assert table["order"].iloc[-1] in out
    rows = json.loads(cli("predict", *flags, *times, "--json")[1])["predictions"]
    assert [row["remaining_s"] for row in rows] == list(table["remaining_s"])
    assert "No order is in progress" in cli("predict", *flags)[1]
    status, _, err = cli("predict", *flags, "--at", "2020-01-01", "-o", "rct.csv")
    assert (status, "before the first event" in err) == (2, True)
    pd.testing.assert_frame_equal(pd.read_csv("rct.csv"), table)
