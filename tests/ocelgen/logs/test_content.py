"""From rows to operations, also when rows are lost, repeated or split."""

import numpy as np
import pandas as pd
import pytest

import ocelgen
from ocelgen import read_log
from ocelgen.logs.writing import as_table
from stories import MONDAY, log_of


def rows_of(*rows):
    table = pd.DataFrame([row.split() for row in rows], columns=["timestamp", "resource", "event"])
    return table.assign(order="o", timestamp=MONDAY + pd.to_timedelta(table["timestamp"] + "s"))


def times(log):
    seconds = (log.operations[["arrive", "start", "end"]] - MONDAY) / pd.Timedelta("1s")
    return [tuple(row) for row in seconds.fillna(-1).to_numpy()]


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        (["0 Q Arrive", "2 M Produce", "5 M Route"], [(0, 2, 5)]),
        (["0 M Produce", "5 M Produce", "5 M Route", "9 M Route"], [(-1, 0, 5), (-1, 5, 9)]),
        (["3 M Route", "3 M Produce"], [(-1, 3, 3)]),
        (["1 M Route", "4 M Produce"], [(-1, -1, 1), (-1, 4, -1)]),
        (["0 M Produce", "5 M Route", "5 Q Arrive"], [(-1, 0, 5), (5, -1, -1)]),
        (
            ["1 M Arrive", "1 M Produce", "1 M Route", "1 N Arrive", "1 N Produce", "4 N Route"],
            [(1, 1, 1), (1, 1, 4)],
        ),
    ],
)
def test_events_pair_into_operations_in_any_row_order(rows, expected):
    assert times(read_log(rows_of(*rows))) == times(read_log(rows_of(*rows[::-1]))) == expected


def test_shuffled_and_repeated_rows_give_the_same_log(fab_history, fab_log):
    rows = pd.concat([fab_history.events, fab_history.events[:100]])
    random = np.random.default_rng(0)
    rows = rows.iloc[random.permutation(len(rows))]
    log = read_log(rows.assign(id=range(len(rows)), checksum=random.random(len(rows))))
    log.operations.pop("checksum")
    pd.testing.assert_frame_equal(log.operations, fab_log.operations)
    assert "100 rows" in log.reading.warnings[0]


def test_a_cut_hides_the_future_and_remembers_the_past():
    rows = ["0 M Arrive", "1 M Produce", "2 M Route", "2 N Arrive", "6 N Produce", "9 N Route"]
    log = read_log(rows_of(*rows)).between("2026-01-05 00:00:03", "2026-01-05 00:00:05")
    assert times(log) == [(2, -1, -1)]
    assert log.operations["resource"].isna().all()
    assert log.orders.loc["o", ["release", "earlier_operations"]].tolist() == [MONDAY, 1]


def warned(log, text):
    return any(text in each for each in log.reading.warnings)


def test_each_gap_is_counted():
    rows = ["1 L Route", "2 M Arrive", "3 M Produce", "5 N Arrive", "6 O Arrive", "7 O Produce"]
    log = read_log(rows_of(*rows, "8 O Route", "9 P Arrive"))
    assert times(log) == [(-1, -1, 1), (2, 3, -1), (5, -1, -1), (6, 7, 8), (9, -1, -1)]
    assert [" ".join(each.split()[:5]) for each in log.reading.warnings] == [
        "1 operation with an end",
        "1 operation with a start",
        "1 operation without an Arrive:",
        "1 Arrive with no work",
        "1 order still waiting when",
    ]


def test_a_start_is_not_joined_to_the_end_of_a_later_visit():
    log = read_log(rows_of("0 M Produce", "5 N Produce", "6 N Route", "20 M Route"))
    assert times(log) == [(-1, 0, -1), (-1, 5, 6), (-1, -1, 20)]
    assert warned(log, "1 start not joined")


@pytest.mark.parametrize("kept", [["Arrive", "Produce", "Route"], ["Produce", "Route"]])
def test_lost_rows_make_no_operation_that_never_happened(fab_history, fab_log, kept):
    rows = fab_history.events[fab_history.events["event"].isin(kept)]
    found = read_log(rows.sample(frac=0.9, random_state=0)).operations
    columns = ["order", "resource", "start", "end"]
    whole = set(found[columns].dropna().itertuples(index=False))
    assert whole <= set(fab_log.operations[columns].itertuples(index=False))
    assert len(whole) > 0.79 * len(fab_log.operations)  # Both rows stay with chance 0.81 ± 0.004.


@pytest.mark.parametrize("tied", [["9 M Route", "9 N Arrive"], ["9 N Arrive", "9 M Route"]])
def test_work_whose_start_is_lost_keeps_its_own_arrival(tied):
    log = read_log(rows_of("0 M Arrive", *tied, "12 N Produce", "15 N Route"))
    assert times(log) == [(0, -1, 9), (9, 12, 15)]


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("layout", ["events", "operations"])
def test_a_fab_log_with_lost_and_repeated_rows_keeps_its_cycle_time(
    fab_history, fab_log, layout, seed
):
    rows, rng = fab_history.events, np.random.default_rng(seed)
    if layout == "operations":
        rows = fab_log.operations[["order", "resource", "start", "end"]].astype({"order": str})
        rows = rows.join(fab_log.orders["order_type"], on="order")
    rows = rows.sample(frac=0.98, random_state=rng)
    rows = pd.concat([rows, rows.sample(frac=0.01, random_state=rng)]).sort_index()
    model = ocelgen.generate(read_log(rows), quick=seed > 0)
    orders = fab_history.orders
    simulated = ocelgen.simulate(model, orders[["order", "order_type", "release"]], replications=10)
    mean = simulated.orders["cycle_time_s"].mean()
    assert mean == pytest.approx(orders["cycle_time_s"].mean(), rel=0.05)
    assert {each.name: each.batch_min for each in model.stations[:2]} == {"S1": 2, "S2": 2}
    assert {each.dispatch for each in model.stations} == {"fifo"}
    if layout == "events":  # Waiting for a minimum load is no stop.
        assert not (model.resource("S1").breakdowns or model.resource("S2").breakdowns)


def test_work_that_overlaps_pairs_in_turn():
    rows = ["0 M Produce", "1 M Produce", "2 N Produce", "3 M Route", "4 M Route", "5 N Route"]
    assert times(read_log(rows_of(*rows))) == [(-1, 0, 3), (-1, 1, 4), (-1, 2, 5)]


def test_an_end_without_a_resource_closes_the_open_operation():
    rows = rows_of("0 M Produce", "2 M Route", "3 N Produce", "7 N Route")
    log = read_log(rows.assign(resource=["M", None, "N", None]))
    assert times(log) == [(-1, 0, 2), (-1, 3, 7)]
    assert log.operations["resource"].tolist() == ["M", "N"]


def test_an_event_id_breaks_ties():
    rows = rows_of("1 M Produce", "1 M Route", "1 N Produce", "1 N Route")
    log = read_log(rows.assign(event_id=[3, 4, 1, 2]))
    assert log.operations["resource"].tolist() == ["N", "M"]


def test_enter_and_exit_are_the_work_only_if_nothing_else_is():
    assert times(read_log(rows_of("0 M enter", "9 M exit"))) == [(-1, 0, 9)]
    rows = rows_of("0 M enter", "2 M start", "5 M finish", "9 M exit")
    assert times(read_log(rows)) == [(0, 2, 5)]


def test_an_arrive_without_a_machine_takes_the_station():
    rows = rows_of("0 M Arrive", "2 M Produce", "5 M Route")
    log = read_log(rows.assign(resource=[None, "M1", "M1"], station="Mills"))
    assert log.operations.loc[0, ["queue", "resource"]].tolist() == ["Mills", "M1"]


def test_a_row_without_a_lifecycle_releases_its_order():
    rows = rows_of("0 mes NA", "4 M start", "6 M end", "6 mes NA", "7 mes NA")
    log = read_log(rows.assign(order=list("aaaab")))
    assert times(log) == [(0, 4, 6), (7, -1, -1)]
    assert log.summary()["resources"] == 1
    assert warned(log, "3 rows that neither queue an order nor start or end work: 2 give")


@pytest.mark.parametrize(("gap", "operations", "text"), [(0, 12, "24 partial"), (60, 36, "24 op")])
def test_parts_are_joined_only_if_they_have_no_gaps(gap, operations, text):
    parts = [(f"o{n}", "M", 1000 * n + (100 + gap) * k) for n in range(12) for k in range(3)]
    log = log_of([(*part, part[2] + 100) for part in parts])
    assert len(log.operations) == operations
    assert (log.operations["end"] - log.operations["start"]).sum() == pd.Timedelta("3600s")
    assert warned(log, text)


def test_reading_estimates_starts_only_when_asked():
    rows = rows_of("10 M x", "14 M x", "15 N x", "22 N x").drop(columns="event")
    rows["order"] = list("abab")
    assert warned(read_log(rows), "completions only")
    assert read_log(rows).operations["start"].isna().all()
    log = read_log(rows, estimate_starts=True)
    assert times(log) == [(-1, -1, 10), (-1, 10, 15), (-1, -1, 14), (-1, 15, 22)]


def test_attributes_go_to_the_order_only_if_they_never_change():
    rows = pd.DataFrame({"lot": list("aabb"), "tool": list("MNMN"), "start": [0, 2, 2, 4]})
    log = read_log(
        rows.assign(
            end=rows["start"] + 2,
            Activity=["cut", "weld"] * 2,
            quantity=["5", "5", "12", "12"],
            good=[5, 4, 12, 12],
            remark=[None, "bent", None, None],
            queue=list("wxyz"),
        )
    )
    assert log.orders["quantity"].to_dict() == {"a": 5, "b": 12}
    assert list(log.operations)[7:] == ["good", "queue_attribute", "remark"]
    assert log.operations["operation"].tolist() == ["cut", "weld"] * 2
    assert log.operations["queue"].isna().all()


def test_both_layouts_hold_the_same_operations(fab_log):
    columns = ["order", "resource", "start", "end"]
    again = read_log(as_table(fab_log, "operations"))
    pd.testing.assert_frame_equal(again.operations[columns], fab_log.operations[columns])
