"""Scenarios: the exact effect of each edit, and rankings against theory."""

import json
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from assimilation import edit_model, what_if
from ocelgen import InputError, read_log, simulate, write_log
from ocelgen.scenarios.ranking import paired, rank
from stories import MONDAY, constant, log_of, model_of, orders_at, station, story

HOUR = 3600


def exponential(mean):
    return {"family": "exponential", "mean_s": mean}


QUEUE = model_of(
    station("mill", 0, times=[{"duration": exponential(60)}]), releases={"gap": exponential(100)}
)
BY_TYPE = [{"order_types": ["B"], "duration": constant(2)}, {"duration": constant(10)}]
PAIR = model_of(station("S", 0, times=BY_TYPE, resources=["X", "Y"], choice="first"))


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({}, "X0-10 Y0-10 X10-20 Y10-12"),
        ({"add_resources": 1}, "X0-10 Y0-10 S.30-10 X10-12"),
        ({"add_resources": ["Z"], "remove_resources": "X"}, "Y0-10 Z0-10 Y10-20 Z10-12"),
        ({"remove_resources": 1, "dispatch": "spt"}, "X2-12 X12-22 X22-32 X0-2"),
        ({"time_factor": 1.5}, "X0-15 Y0-15 X15-30 Y15-18"),
        ({"mean_time": "1m"}, "X0-60 Y0-60 X60-120 Y60-120"),
        ({"distribution": constant(7)}, "X0-7 Y0-7 X7-14 Y7-14"),
        ({"batch_max": 3}, "X0-10 X0-10 X0-10 Y0-2"),
        ({"slots": 2}, "X0-10 X0-10 Y0-10 Y0-2"),
        ({"shifts": "Mon 00:01-08:00"}, "X60-70 Y60-70 X70-80 Y70-72"),
        ({"stop": {"since": "5s", "until": "2026-01-05T00:01"}}, "X0-10 Y0-10 X60-70 Y60-62"),
        ({"pace": {"until": "10s", "time_factor": 2}}, "X0-20 Y0-20 X20-30 Y20-22"),
    ],
    ids=str,
)
def test_each_change_to_a_station(changes, expected):
    rows = story(
        edit_model(PAIR, {"stations": {"S": changes}}), orders_at(0, 0, 0, 0, types="AAAB")
    )
    assert " ".join(f"{name}{start:g}-{end:g}" for _, name, start, end in sorted(rows)) == expected


def test_a_change_to_one_resource_comes_on_top_of_its_station_s():
    changes = {
        "resources": {"S.3": {"time_factor": 0.25}, "X": {"mean_time": 1}},
        "stations": {"S": {"add_resources": 1}, "*": {"time_factor": 2}},
    }
    rows = story(edit_model(PAIR, changes), orders_at(0, 0, 0))
    assert {name: end for _, name, _, end in rows} == {"X": 1, "Y": 20, "S.3": 5}


def test_a_repair_stops_a_resource_and_restores_its_pace():
    worn = model_of(station("S", 10), resources={"S": {"pace": [{"time_factor": 3}]}})
    repaired = edit_model(worn, {"resources": {"S": {"repair": {"since": 20, "until": 50}}}})
    assert [row[2:] for row in story(repaired, orders_at(0, 0))] == [(0, 30), (50, 60)]


def test_buffers_travel_setups_and_uptime_can_change():
    settings = {
        "travel": [{"duration": constant(4)}],
        "setup": {"times": [{"duration": constant(6)}]},
    }
    failing = {"T": {"breakdowns": {"uptime": constant(20), "repair": constant(500)}}}
    line = model_of(station("S", 1, "T"), station("T", 10, **settings), resources=failing)
    changes = {"buffer": 1, "travel_factor": 0.5, "setup_factor": 0, "uptime_factor": 9}
    edited = edit_model(line, {"stations": {"T": changes}})
    rows = story(edited, orders_at(0, 0, 0, types="ABA"))
    assert [end for _, name, _, end in rows if name == "S"] == [1, 3, 13]
    assert [start for _, name, start, _ in rows if name == "T"] == [3, 13, 23]
    assert (
        edit_model(edited, {"stations": {"T": {"buffer": "unbounded"}}}).stations[1].buffer is None
    )


def starts(model, changes, count):
    edited = edit_model(model, {"stations": {"S": changes}})
    return [start for _, _, start, _ in story(edited, orders_at(*[0] * count))]


def test_a_station_s_overlap_goes_with_its_times():
    model = model_of(station("S", 10, overlap=constant(6)))
    assert starts(model, {"time_factor": 0.5}, 3) == [0, 2, 4]


def test_uptime_covers_the_stops_within_operations():
    model = model_of(station("S", 10, interruptions={"every_s": 20, "duration": constant(100)}))
    stopped = np.diff(starts(model, {"uptime_factor": 5}, 1001)) > 10
    assert stopped.mean() == pytest.approx(0.1, abs=4 * (0.1 * 0.9 / 1000) ** 0.5)


SERVICED = model_of(
    station("S", 10),
    resources={"S": {"maintenance": [{"every_orders": 10, "duration": constant(100)}]}},
)


def test_maintenance_is_copied_and_has_a_factor_of_its_own():
    changes = {"add_resources": 1, "maintenance_interval_factor": 1.5}
    edited = edit_model(SERVICED, {"stations": {"S": changes}})
    assert [each.maintenance[0].every_orders for each in edited.resources.values()] == [15, 15]
    with pytest.raises(InputError, match="no breakdowns here"):
        edit_model(SERVICED, {"stations": {"S": {"uptime_factor": 2}}})


def test_the_count_since_maintenance_holds_under_another_interval():
    begins = [10 * number + 100 * (number // 10) for number in range(44)]
    log = log_of(
        [(f"old{number}", "S", begin, begin + 10, "A") for number, begin in enumerate(begins)],
        ("order", "resource", "start", "end", "order_type"),
    )
    factors = {"12": 1.2, "15": 1.5}
    scenarios = {
        n: {"resources": {"S": {"maintenance_interval_factor": f}}} for n, f in factors.items()
    }
    orders = orders_at(*[841] * 9)
    result = what_if(SERVICED, scenarios, log=log, update=False, orders=orders, replications=3)
    # Four orders since the last, so it falls due after another 6, 8 or 11.
    means = result.ranking["cycle_time_s"][["as is", "12", "15"]]
    assert means.tolist() == pytest.approx([50 + 300 / 9, 50 + 100 / 9, 50])


def test_a_new_choice_between_stations_leaves_scrap_to_chance():
    ways = [{"order_types": ["B"], "next": [{"to": "X"}, {"to": None}]}]
    ways.append({"next": [{"to": "X"}, {"to": "Y"}]})
    model = model_of(station("S", 1, routing=ways), station("X", 1), station("Y", 1))
    edited = edit_model(model, {"stations": {"S": {"choose": "alternate"}}})
    assert [rule.choose for rule in edited.stations[0].routing] == ["share", "alternate"]


def test_releases_can_change_their_rate_and_mix():
    model = model_of(station("S", 1), releases={"gap": constant(100)})
    edited = edit_model(model, {"releases": {"rate_factor": 1.25, "mix": {"B": 1}}})
    orders = simulate(edited, count=20, replications=1).orders
    assert set(orders["release"].diff().dt.total_seconds().dropna()) == {80}
    assert set(orders["order_type"]) == {"B"}


def test_scenarios_are_ranked_as_queueing_theory_has_them():
    scenarios = {
        "two mills": {"stations": {"mill": {"add_resources": 1}}},
        "twice as fast": {"stations": {"mill": {"time_factor": 0.5}}},
        "last first": {"stations": {"mill": {"dispatch": "lifo"}}},
        "fewer orders": {"releases": {"rate_factor": 0.5}},
    }
    result = what_if(QUEUE, scenarios, count=4000, replications=20)
    ranking = result.ranking
    theory = {"twice as fast": 30 / 0.7, "two mills": 60 / 0.91, "fewer orders": 60 / 0.7}
    theory |= {"as is": 150, "last first": 150}
    assert ranking["cycle_time_s"].to_dict() == pytest.approx(theory, rel=0.03)
    assert ranking["rank"].tolist() == [1, 2, 3, 4, 4]
    assert ranking.loc["last first", "tied_with"] == ["as is"]
    for name, mean in theory.items():
        assert ranking.loc[name, "low"] <= mean - 150 <= ranking.loc[name, "high"]
    assert not result.warnings


def test_common_random_numbers_show_a_change_far_below_the_noise():
    scenarios = {"faster": {"stations": {"mill": {"time_factor": 0.995}}}, "same": {}}
    result = what_if(QUEUE, scenarios, count=300, replications=10)
    assert result.ranking["rank"].to_dict() == {"faster": 1, "as is": 2, "same": 2}
    assert result.ranking.loc["same", ["low", "high"]].tolist() == [0, 0]
    noise = result.replications.query("scenario == 'as is'")["cycle_time_s"].sem()
    assert -result.ranking.loc["faster", "difference"] < noise / 2


def test_the_interval_of_one_pair_is_that_of_the_paired_t_test():
    values = pd.DataFrame(np.random.default_rng(0).normal(size=(12, 2)), columns=["a", "b"])
    expected = stats.ttest_rel(values["a"], values["b"]).confidence_interval()
    assert paired(values).loc[("a", "b"), ["low", "high"]].tolist() == pytest.approx(list(expected))


def test_equal_scenarios_are_told_apart_in_at_most_one_comparison_of_twenty():
    rng = np.random.default_rng(0)
    ranks = [rank(pd.DataFrame(rng.normal(size=(10, 6))), 0, True)["rank"] for _ in range(120)]
    assert sum(each.max() > 1 for each in ranks) <= stats.binom.ppf(0.99, 120, 0.05)


def test_a_closed_loop_is_ranked_by_its_output():
    loop = model_of(station("S", 10, "T"), station("T", 10), releases={"wip_limit": 1})
    result = what_if(loop, {"two": {"releases": {"wip_limit": 2}}}, duration="1h", replications=2)
    assert result.ranking["finished"].to_dict() == {"two": 359, "as is": 180}


def test_due_dates_can_rank():
    orders = orders_at(0, 0, due=pd.to_datetime(["2026-01-05 00:00:30", "2026-01-05 00:00:10"]))
    scenarios = {"edd": {"stations": {"S": {"dispatch": "edd"}}}}
    result = what_if(model_of(station("S", 10)), scenarios, orders=orders, rank_by="on_time")
    assert result.ranking["on_time"].to_dict() == {"edd": 1, "as is": 0.5}


def test_every_scenario_follows_the_route_in_an_orders_file(tmp_path):
    model = model_of(station("saw", 10, "mill"), station("mill", 20), station("drill", 5))
    orders_at(0, route="drill > saw > drill").to_csv(path := tmp_path / "orders.csv", index=False)
    slower = {name: {"stations": {name: {"time_factor": 2}}} for name in ("mill", "drill")}
    result = what_if(model, slower, orders=path, replications=2)
    assert result.ranking["cycle_time_s"].to_dict() == {"as is": 20, "mill": 20, "drill": 30}


def test_an_overloaded_plant_is_pointed_out():
    result = what_if(QUEUE, {"rush": {"releases": {"rate_factor": 2}}}, replications=5)
    assert [warning[:9] for warning in result.warnings] == ['In "rush"']


def mined_queue(observations, **check):
    times = [{"duration": exponential(60), "observations": observations}]
    delay = [{"duration": constant(100)}] * ("unexplained_share" in check)
    releases = {"gap": exponential(100), "observations": observations}
    return model_of(station("mill", 0, times=times, delay=delay), releases=releases, check=check)


def test_a_scenario_far_from_the_load_seen_and_unexplained_delay_are_caveats():
    rates = {name: {"releases": {"rate_factor": by}} for name, by in (("near", 1.1), ("far", 0.5))}
    result = what_if(mined_queue(1000, unexplained_share=0.41), rates, replications=4)
    delay, load = result.summary()["caveats"]
    assert delay.startswith("41% of the cycle time is unexplained delay")
    assert load.startswith(
        'In "far" the load is far outside that seen: 432 orders a day against 864'
    )
    assert what_if(mined_queue(1000), {"near": rates["near"]}, replications=4).caveats == []


def test_every_scenario_is_tried_on_the_same_possible_plants():
    scenarios = {"same": {}, "faster": {"stations": {"mill": {"time_factor": 0.9}}}}
    few, many = (what_if(mined_queue(n), scenarios, replications=10).ranking for n in (200, 20_000))
    assert few.loc["same", ["plant_low", "plant_high"]].tolist() == [0, 0]
    assert (
        few.loc["faster", "plant_low"] < many.loc["faster", "plant_low"] < many.loc["faster", "low"]
    )
    assert few.loc["faster", "plant_high"] < 0


def test_an_overloaded_scenario_gains_nothing_by_starving_its_oldest_orders():
    rush = {"releases": {"rate_factor": 2}}
    scenarios = {"rush": rush, "last first": rush | {"stations": {"mill": {"dispatch": "lifo"}}}}
    means = what_if(QUEUE, scenarios, replications=5).ranking["cycle_time_s"]
    assert means["last first"] == pytest.approx(means["rush"], rel=0.1)


def test_a_stop_at_the_start_is_not_lost_in_a_warm_up():
    stop = {"resources": {"mill": {"stop": {"until": "20m"}}}}
    timed, plain = (what_if(QUEUE, {"other": each}, replications=5) for each in (stop, {}))
    assert timed.warm_up_s == 0 < plain.warm_up_s
    assert timed.ranking.loc["other", "low"] > 0


def test_the_log_s_own_release_rate_is_taken_and_a_state_long_after_it_is_pointed_out():
    busier = edit_model(QUEUE, {"releases": {"rate_factor": 1.5}})
    log, same = simulate(busier, count=1000, replications=1).log(), {"same": {}}
    late = log.last + pd.Timedelta(days=30)
    result = what_if(mined_queue(1000), same, log=log, at=late, duration="1d", replications=5)
    assert result.ranking.loc["as is", "finished"] == pytest.approx(1.5 * 864, rel=0.1)
    assert any("The log ends 30 d before" in warning for warning in result.warnings)
    assert any("load is far outside" in caveat for caveat in result.caveats)


def backlog(*rows):
    """A log in which five orders arrive at S at time 0, and then these events happen there."""
    events = [(0, f"o{number}", "Arrive") for number in range(5)] + list(rows)
    table = pd.DataFrame(events, columns=["timestamp", "order", "event"])
    times = MONDAY + pd.to_timedelta(table["timestamp"], unit="s")
    return read_log(table.assign(timestamp=times, resource="S", order_type="A"))


def from_state(log, scenarios, seconds):
    """The makespan of the backlog alone."""
    model, at = model_of(station("S", 100)), MONDAY + pd.Timedelta(seconds=seconds)
    result = what_if(model, scenarios, log=log, at=at, orders=orders_at(0), rank_by="makespan")
    return result.ranking["makespan_s"].to_dict()


def test_from_a_state_the_orders_under_way_go_on_and_nothing_later_is_read():
    log = backlog((0, "o0", "Produce"), (100, "o0", "Route"), (100, "o1", "Produce"))
    makespans = from_state(log, {"two": {"stations": {"S": {"add_resources": 1}}}}, 30)
    assert makespans == pytest.approx({"two": 270, "as is": 470}, abs=1)


def test_a_repair_says_when_a_resource_that_is_down_comes_back():
    log = backlog((0, "o0", "Produce"), (100, "o0", "Route"))
    makespans = from_state(log, {"mend": {"stations": {"S": {"repair": {"until": "1m"}}}}}, 9000)
    assert makespans["mend"] == 460
    assert makespans["as is"] > 5000


def test_a_pace_that_the_log_shows_lasts_unless_a_scenario_ends_it(cli):
    model = model_of(station("S", 10), order_types={"default": {}}, releases={"wip_limit": 1})
    model.save("model.json")
    ends = np.cumsum([10] * 20 + [30] * 5).tolist()
    write_log(
        log_of((f"o{end}", "S", start, end) for start, end in pairwise([0, *ends])), "log.csv"
    )
    Path("s.toml").write_text(
        "duration = '605s'\n[scenarios]\nrepair.resources.S.repair.until = '100s'\n"
        "half.resources.S.time_factor = 0.5\nset.resources.S.mean_time = '20s'"
    )
    _, out, notes = cli("whatif", "model.json", "s.toml", "--from", "log.csv", "--json")
    finished = {row["scenario"]: row["finished"] for row in json.loads(out)["scenarios"]}
    assert finished == {"repair": 50, "half": 40, "set": 30, "as is": 20}
    assert "S mean time 10 s to 30 s" in notes
    out = cli("whatif", "model.json", "s.toml", "--from", "log.csv", "--no-update", "--json")[1]
    assert {row["scenario"]: row["finished"] for row in json.loads(out)["scenarios"]}["as is"] == 60


def test_a_resource_that_has_fallen_silent_can_be_repaired():
    pair = station("S", 10, resources=["X", "Y"])
    model = model_of(pair, order_types={"default": {}}, releases={"wip_limit": 4})
    dies = edit_model(model, {"resources": {"Y": {"stop": {"since": "400s", "until": "1d"}}}})
    log = (
        simulate(dies, count=150, replications=1).log().between(until=MONDAY + pd.Timedelta("15m"))
    )
    scenarios = {"mend": {"resources": {"Y": {"repair": {"until": "500s"}}}}}
    result = what_if(model, scenarios, log=log, duration="1005s", replications=2)
    assert result.ranking["finished"].to_dict() == {"mend": 150, "as is": 100}


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (
            "stations.mil.slots = 2",
            'a.stations.mil: there is no station "mil". Did you mean "mill"?',
        ),
        ("stations.mill.time_facter = 2", 'no key "time_facter". Did you mean "time_factor"?'),
        ("station.mill.slots = 2", 'scenarios.a: there is no key "station". Did you mean'),
        ("resources.Mill.slots = 2", 'Did you mean "mill"?'),
        ("releases.mix = {C = 1}", 'no order type "C"'),
        ("releases.mix = {A = 0}", "every share is 0"),
        ("stations.mill.time_factor = -1", "mill.time_factor: Input should be greater than 0"),
        ("stations.mill.buffer = 'none'", "mill.buffer: Input should be a valid integer, or"),
        ("stations.mill.mean_time = 'soon'", "mill.mean_time: the duration"),
        ("stations.mill = {mean_time = 5, time_factor = 2}", "only one of"),
        ("stations.mill.remove_resources = 1", "no resource"),
        ("stations.mill.add_resources = '2'", "write 2 without quotes"),
        ("stations.mill.batch_min = 4", "batch_min (4) is above"),
        ("stations.mill.dispatch = 'edd'", 'scenarios.a: Station "mill" uses "due"'),
        ("stations.mill.setup_factor = 2", "no setups"),
        ("stations.mill.shifts = 'nights'", "mill.shifts: write a shift as"),
        ("stations.mill.stop = {since = '1h'}", "stop.until: this key is missing"),
        ("stations.mill.stop = {until = 14:00:00}", "stop.until: write a time as"),
        ("stations.mill.stop = {until = 2020-01-01}", "later than"),
        ("stations.mill.stop = {until = '9999999d'}", "too far ahead"),
        ("stations.mill.mean_time = 10m", "not valid TOML"),
        ("[scenarios.'as is']\nreleases.rate_factor = 2", "unchanged model"),
    ],
)
def test_a_slip_is_named_with_its_place(cli, line, message):
    QUEUE.save("model.json")
    Path("s.toml").write_text(f"count = 9\n[scenarios.a]\n{line}\n")
    status, out, error = cli("whatif", "model.json", "s.toml", "--report", "r.html")
    assert (status, out) == (2, "")
    assert "s.toml" in error and message in error
    assert not Path("r.html").exists()


def test_a_file_may_be_in_a_marked_encoding_but_in_no_code_page(tmp_path):
    path, text = tmp_path / "s.toml", "count = 9\r\n[scenarios.'größer']\r\n"
    for encoding in ("utf-8-sig", "utf-16"):
        path.write_bytes(text.encode(encoding))
        assert "größer" in what_if(QUEUE, path, replications=2).ranking.index
    path.write_bytes(text.encode("cp1252"))
    with pytest.raises(InputError, match="line 2: this is not UTF-8"):
        what_if(QUEUE, path)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"rank_by": "cycletime"}, 'Did you mean "cycle_time"'),
        ({"rank_by": "finished"}, "needs a duration"),
        ({"rank_by": "on_time", "count": 5}, "has a due date"),
        ({"at": MONDAY}, "--from"),
        ({"replications": 1}, "2 or more"),
        ({"orders": orders_at(0)}, "the orders file decides"),
    ],
)
def test_impossible_comparisons_are_refused(settings, message):
    with pytest.raises(InputError, match=message):
        what_if(QUEUE, {"rush": {"releases": {"rate_factor": 1.1}}}, **settings)


def test_the_command_ranks_reports_and_says_when_it_cannot_tell(cli):
    QUEUE.save("model.json")
    scenario = "stations.mill.add_resources = 1\nstations.mill.stop = {until = '1m'}"
    Path("s.toml").write_text(
        f"duration = '5h'\n[scenarios.'<b>two']\n{scenario}\n[scenarios.again]\n{scenario}"
    )
    command = ["whatif", "model.json", "s.toml", "--replications", "9"]
    summary = json.loads(cli(*command, "--json", "-o", "r.csv", "--report", "r.html")[1])
    assert (summary["best"], summary["duration_s"]) == ("<b>two", 5 * HOUR)
    assert pd.read_csv("r.csv")["rank"].tolist() == [row["rank"] for row in summary["scenarios"]]
    page = Path("r.html").read_text()
    assert "stations.mill.add_resources = 1" in page and "<b>two" not in page
    assert '"<b>two" and "again" come first, and cannot be told apart' in cli(*command)[1]
