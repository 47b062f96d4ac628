"""The selection loop, on small plants that are simulated here and share no code with the engine."""

import heapq
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import ocelgen
from ocelgen.generating import generate_with_evidence
from ocelgen.mining.evidence import Finding
from ocelgen.mining.pipeline import mine, with_findings
from ocelgen.mining.selection.loop import select_and_test
from ocelgen.model.check import Selection
from ocelgen.model.distributions import Exponential
from ocelgen.model.edits import AddStop, SetBreakdowns, SetDelay
from ocelgen.model.edits.flow import ScaleExits
from ocelgen.model.stations import Breakdowns, Period
from ocelgen.screening.screen import screen
from ocelgen.updating import present_model
from ocelgen.views import quality

START = pd.Timestamp("2026-01-05")


def at(minutes):
    return START + pd.to_timedelta(np.round(np.asarray(minutes) * 60, 3), unit="s")


def line(releases, means, seed, lying=0.0, held=0.0, arrivals=True):
    """Return the log of a line of single machines. Before the last, an order lies for a mean of
    `lying` minutes; and that machine, once it has an order, is `held` up before every other one."""
    rng = np.random.default_rng(seed)
    count = len(releases)
    left = np.asarray(releases, float)
    tables = []
    for number, mean in enumerate(means):
        is_last = number == len(means) - 1
        ready = left + rng.exponential(1, count) * lying * is_last
        hold = rng.exponential(2, count) * (rng.random(count) < 0.5) * held * is_last
        work = rng.gamma(9, 1 / 9, count) * mean
        start = np.empty(count)
        free = 0.0
        for order in np.argsort(ready, kind="stable"):
            start[order] = max(free, ready[order]) + hold[order]
            free = start[order] + work[order]
        table = {"order": np.arange(count), "resource": f"M{number + 1}"}
        table |= {"arrive": at(left)} if arrivals else {}
        tables.append(pd.DataFrame(table | {"start": at(start), "end": at(start + work)}))
        left = start + work
    return pd.concat(tables)


def poisson(count, gap, seed=0):
    return np.random.default_rng(seed).exponential(gap, count).cumsum()


def mean_minutes(table, releases):
    return (table.groupby("order")["end"].max() - at(releases)).dt.total_seconds().mean() / 60


def simulated_minutes(model, releases):
    orders = pd.DataFrame({"order": range(len(releases)), "release": at(releases)})
    results = ocelgen.simulate(model, orders.assign(order_type="default"), replications=8)
    return results.orders["cycle_time_s"].mean() / 60


@pytest.fixture(scope="module")
def plain_log():
    return ocelgen.read_log(line(poisson(600, 10), [6, 7], seed=1))


def selected_from(log, *findings):
    """Run the loop as if mining had made these findings too."""

    def miner(part, selection):
        mined = mine(part, selection=selection)
        mined = replace(mined, proposed=[*mined.proposed, *findings])
        kept = [
            finding
            for finding in findings
            if finding.key not in selection.left_out and finding.behaviour not in selection.without
        ]
        return with_findings(mined, [*mined.findings, *kept])

    return select_and_test(miner(log, Selection()), miner)


def test_a_model_that_fits_is_left_as_mined_and_is_the_same_every_time(plain_log):
    model = ocelgen.generate(plain_log)
    assert model.stations == ocelgen.generate(plain_log, quick=True).stations
    assert (model.check.selection, model.check.unexplained_share) == (None, 0)
    assert model.to_json() == ocelgen.generate(plain_log).to_json()


def test_invented_breakdowns_are_overruled(plain_log):
    failing = Breakdowns(uptime=Exponential(mean_s=36_000), repair=Exponential(mean_s=5_400))
    invented = Finding("breakdowns", "M2", "", "", edits=(SetBreakdowns(["M2"], failing),))
    selected = selected_from(plain_log, invented)
    model = selected.mined.model
    assert model.resource("M2").breakdowns is None
    assert [contest.present for contest in selected.contests if contest.overruled] == ["Breakdowns"]
    assert any("Breakdowns: overruled" in note for note in model.notes)

    recorded = selected_from(plain_log, invented._replace(is_recorded=True))
    assert recorded.mined.model.resource("M2").breakdowns == failing


def test_a_model_that_stands_still_is_never_chosen(plain_log):
    stop = AddStop("M2", Period(since=START + pd.Timedelta(hours=20)))
    selected = selected_from(plain_log, Finding("closures", "M2", "", "", edits=(stop,)))
    assert not selected.mined.model.resource("M2").stops


def test_a_takt_is_no_handling():
    releases = 10.0 * np.arange(100)
    log = ocelgen.read_log(line(releases, [1, 1, 1], seed=2, arrivals=False))
    assert ocelgen.generate(log, quick=True).stations[0].handling is not None
    model = ocelgen.generate(log)
    assert model.stations[0].handling is None
    assert simulated_minutes(model, releases / 1.1) == pytest.approx(3, rel=0.1)


def test_a_wait_for_something_unseen_grows_with_the_load():
    plant = {"means": [3, 6], "held": 1.6}
    log = ocelgen.read_log(line(poisson(2500, 10), **plant, seed=3))
    model = ocelgen.generate(log, without=["breakdowns"])
    assert ("hidden-pools", "M2") in model.check.selection.taken
    assert model.check.unexplained_share > 0.2

    busier = poisson(2500, 10 / 1.1, seed=4)
    truth = np.mean([mean_minutes(line(busier, **plant, seed=seed), busier) for seed in range(8)])
    assert simulated_minutes(model, busier) == pytest.approx(truth, rel=0.1)
    as_delay = ocelgen.generate(log, without=["breakdowns", "hidden-pools"])
    assert simulated_minutes(as_delay, busier) < 0.9 * truth


def test_orders_that_lie_about_are_a_delay_and_no_hidden_pool():
    releases = poisson(800, 10)
    table = line(releases, [3, 6], seed=5, lying=600, arrivals=False)
    model = ocelgen.generate(ocelgen.read_log(table))
    assert model.stations[1].handling is None
    assert model.check.unexplained_share > 0.9
    assert model.check.verdict == "valid"


def test_calibration_restores_a_delay_and_leaves_what_was_measured():
    releases = poisson(800, 10)
    table = line(releases, [3, 6], seed=6, lying=60)
    log = ocelgen.read_log(table)
    forgotten = Finding("delays", "M2", "", "", edits=(SetDelay("M2", []),))
    model = selected_from(log, forgotten).mined.model
    assert model.stations[1].delay[0].duration.mean == pytest.approx(3600, rel=0.15)
    assert not model.stations[0].delay
    quick = ocelgen.generate(log, quick=True)
    assert [station.times for station in model.stations] == [s.times for s in quick.stations]


@pytest.mark.parametrize("odds", [1.5, 1])
def test_the_odds_of_leaving_are_lowered_only_if_the_replay_makes_too_few_visits(odds):
    rng = np.random.default_rng(0)
    rows = []
    for order, time in enumerate(poisson(500, 10)):
        for visit in range(rng.geometric(0.3)):
            rows.append((order, ("test", "repair")[visit % 2], *at([time, time + 0.2])))
            time += 0.2 + rng.exponential(400)
    table = pd.DataFrame(rows, columns=["order", "resource", "start", "end"])
    log = ocelgen.read_log(table[table["end"] < at(5000)])
    misjudged = Finding("attributes", "", "", "", edits=(ScaleExits(odds),), is_proposal=True)
    findings = selected_from(log, misjudged).mined.findings
    assert any(finding.behaviour == "open-orders" for finding in findings) == (odds > 1)


def test_no_delay_is_calibrated_if_that_is_switched_off():
    log = ocelgen.read_log(line(poisson(300, 10), [3, 6], seed=6, lying=60))
    model = ocelgen.generate(log, without=["delays", "breakdowns", "hidden-pools"])
    assert not any(station.delay for station in model.stations)
    assert model.check.verdict == "not valid"


def test_a_backtest_beats_history_when_the_load_rises():
    releases = np.r_[poisson(650, 20), 13_000 + poisson(350, 8, seed=1)]
    model = ocelgen.generate(ocelgen.read_log(line(np.sort(releases), [6, 7], seed=7)))
    backtest = model.check.backtest
    assert backtest.distance < 0.5 * backtest.history_distance
    assert not quality.is_doubtful(backtest)
    assert "better than history" in quality.sentences(model)[1]


def test_a_backtest_fails_when_the_plant_slows_and_every_answer_says_so():
    earlier = line(poisson(500, 20), [5, 5], seed=8)
    later = line(10_500 + poisson(250, 20), [5, 10], seed=9).eval("order = order + 1000")
    model = ocelgen.generate(ocelgen.read_log(pd.concat([earlier, later])))
    assert model.check.backtest.error < -0.2

    results = ocelgen.simulate(model, count=300, replications=4)
    assert any(caveat.startswith("Backtest:") for caveat in results.caveats)
    cycle_time = results.kpis.query("kpi == 'cycle_time_s' and of.isna()").iloc[0]
    assert cycle_time["plant_high"] > 1.25 * cycle_time["mean"]


def test_a_log_of_dates_says_in_every_answer_that_it_gives_lead_times_only(plain_log):
    table = line(poisson(400, 200), [30, 40], seed=1, lying=3000, arrivals=False)
    dates = table.assign(start=table["start"].dt.floor("D"), end=table["end"].dt.floor("D"))
    for log, is_coarse in ((ocelgen.read_log(dates), True), (plain_log, False)):
        results = ocelgen.simulate(ocelgen.generate(log, quick=True), count=50, replications=1)
        assert any("gives lead times" in caveat for caveat in results.caveats) == is_coarse


def test_there_is_no_backtest_if_hardly_any_later_order_can_finish():
    rows = [
        (order, f"bench {step}", *at([release + 100 * step, release + 100 * step + 1]))
        for order, release in enumerate(10.0 * np.arange(300))
        for step in range(12)
    ]
    table = pd.DataFrame(rows, columns=["order", "resource", "start", "end"])
    log = ocelgen.read_log(table[table["end"] < at(3000)])
    assert ocelgen.generate(log).check.backtest is None


def test_a_short_log_has_a_model_and_no_backtest():
    model = ocelgen.generate(ocelgen.read_log(line(poisson(12, 10), [3, 3], seed=1)))
    assert model.check.backtest is None
    assert quality.sentences(model)[1].startswith("There is no backtest")


def relief_workers(count, seed):
    """One queue. Two workers serve it by day, and a third by night."""
    rng = np.random.default_rng(seed)
    free = [(0.0, "day 1"), (0.0, "day 2"), (0.0, "night")]
    rows = []

    def on_shift(time, name):
        is_day = time % 1440 < 720
        return time if is_day == (name != "night") else (time // 720 + 1) * 720

    for order, release in enumerate(poisson(count, 30, seed)):
        free = [(on_shift(max(time, release), name), name) for time, name in free]
        heapq.heapify(free)
        start, name = heapq.heappop(free)
        end = start + rng.gamma(3, 12)
        free.append((end, name))
        rows.append((order, name, *at([release, start, end])))
    return pd.DataFrame(rows, columns=["order", "resource", "arrive", "start", "end"])


def test_one_queue_is_found_by_replay_and_is_kept_to_in_an_update():
    log = ocelgen.read_log(relief_workers(1200, seed=1))
    assert len(ocelgen.generate(log, quick=True).stations) > 1
    selected = generate_with_evidence(log)
    model = selected.mined.model
    assert len(model.stations) == 1
    assert selected.stations["simulated_wait_s"].iloc[0] == pytest.approx(
        selected.stations["wait_s"].iloc[0], rel=0.3
    )
    assert present_model(ocelgen.read_log(relief_workers(1200, seed=2)), model)[1] == []


def test_a_changeover_stays_with_its_machine():
    rng = np.random.default_rng(0)
    rows = []
    for order in range(150):
        time = 300.0 * order
        for stage in ("loom", "dye", "cut"):
            machine = stage + rng.choice(["A", "B"])
            for operation in ("changeover", "run"):
                rows.append((order, machine, operation, *at([time, time + rng.uniform(20, 30)])))
                time += 30
    table = pd.DataFrame(rows, columns=["order", "resource", "operation", "start", "end"])
    model = ocelgen.generate(ocelgen.read_log(table), quick=True)
    assert all(len({name[:-1] for name in station.resources}) == 1 for station in model.stations)


def test_naming_a_changeover_gives_the_model_of_the_log_that_does_not():
    jobs = line(poisson(300, 10), [6, 7], seed=1, arrivals=False).assign(operation="run")
    changed = jobs[jobs["order"] % 2 == 0]
    middle = changed["start"] + (changed["end"] - changed["start"]) / 3
    parts = [changed.assign(end=middle, operation="changeover"), changed.assign(start=middle)]
    named = pd.concat([jobs[jobs["order"] % 2 == 1], *parts])
    model, whole = (ocelgen.generate(ocelgen.read_log(log), quick=True) for log in (named, jobs))
    assert model.stations == whole.stations
    assert "300 rows of changeover" in model.notes[0]


def test_operations_that_only_sometimes_follow_at_once_stay_apart():
    jobs = line(poisson(300, 10), [2, 2], seed=1, arrivals=False)
    jobs = jobs.assign(operation=jobs["resource"], resource="M")
    assert screen(ocelgen.read_log(jobs)).operations["operation"].nunique() == 2


def test_a_late_shift_is_no_travel_and_does_not_end_when_its_work_runs_out():
    rng = np.random.default_rng(0)
    rows = []
    for day in range(28):
        sawn = 1440.0 * day + 360 + rng.uniform(10, 20, 20).cumsum()
        packed = 1440.0 * day + 840 + np.r_[0, rng.uniform(10, 20, 20).cumsum()]
        for number in range(20):
            rows.append((f"{day}-{number}", "saw", *at([sawn[number] - 10, sawn[number]])))
            rows.append((f"{day}-{number}", "pack", *at(packed[number : number + 2])))
    table = pd.DataFrame(rows, columns=["order", "resource", "start", "end"])
    model = ocelgen.generate(ocelgen.read_log(table), quick=True)
    assert model.calendars[model.resource("pack").calendar] == ["Mon-Sun 14:00-22:00"]
    assert not any(station.travel for station in model.stations)


def test_a_bank_that_was_never_full_gets_room():
    # A hundred benches under one name. Long jobs come in turn, so few are ever in at once.
    rng = np.random.default_rng(0)
    releases = 10.0 * np.arange(600) + rng.uniform(0, 5, 600)
    first = releases + 1
    work = np.where(np.arange(600) % 2, 200, 20) * rng.uniform(0.97, 1.03, 600)
    table = pd.concat(
        pd.DataFrame({"order": range(600), "resource": name, "start": at(start), "end": at(end)})
        for name, start, end in (("desk", releases, first), ("benches", first, first + work))
    )
    log = ocelgen.read_log(table)
    seen = ocelgen.generate(log, quick=True).resource("benches").slots
    assert ocelgen.generate(log).resource("benches").slots > seen
