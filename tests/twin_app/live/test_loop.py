"""The jobs, run by hand."""

import json

import pandas as pd
import pytest

import stories
from assimilation.monitoring.calibration import Limits
from live_rigs import SETTINGS, fill_disk, line_rows, row, until
from twin_app.live.jobs import validating
from twin_app.live.jobs.assimilating import Assimilating
from twin_app.live.jobs.controlling import Controlling
from twin_app.live.jobs.synchronising import Synchronising
from twin_app.live.settings import Settings
from twin_app.live.store.database import StoreError
from twin_app.live.store.history import history, latest_state, records
from twin_app.live.store.models import adopt, current_model


def give(twin, job, rows):
    twin.receive(rows, "test")
    job.run_if_due(twin.head())


def test_the_state_is_the_plants_also_after_late_events(old_store, twin):
    rows, job = line_rows(1490, since=1100), Synchronising(twin.store, SETTINGS)
    late = [each for each in rows if each["resource"] == "M4"]
    give(twin, job, [each for each in rows if each not in late])
    give(twin, job, late)

    events = pd.DataFrame(line_rows(1490)).astype({"timestamp": "datetime64[us]"})
    last, state = events.drop_duplicates("order", keep="last"), latest_state(twin.store)
    since = events["timestamp"].max() - pd.Timedelta("15min")
    for station in state["stations"]:
        here = list(last["event"][last["resource"] == station["name"]])
        assert (station["waiting"], station["processing"]) == (
            here.count("Arrive"),
            here.count("Produce"),
        )
        work = events[(events["resource"] == station["name"]) & (events["event"] != "Arrive")]
        lasts = work["timestamp"].clip(lower=since).diff(-1).abs()
        lasts = lasts.fillna(events["timestamp"].max() - work["timestamp"])
        busy = lasts[work["event"] == "Produce"].sum().total_seconds()
        assert station["utilisation"] == pytest.approx(busy / 900)
    done = last[(last["event"] == "Route") & (last["timestamp"] > since)]
    assert state["throughput_per_day"] == pytest.approx(len(done) * 96)
    assert len(state["forecasts"]) == state["work_in_progress"] == 12


def test_a_job_runs_once_in_each_period_of_event_time(old_store, twin):
    job, times = Synchronising(twin.store, SETTINGS), set()
    for second in range(1100, 1600, 50):
        give(twin, job, line_rows(second + 50, since=second))
        times.add(f"{twin.store.time(latest_state(twin.store)['time']):%M}")
    assert times == {"19", "20", "25"}  # At its start, then every five minutes.


def test_the_first_model_is_mined_from_two_stays(open_twin):
    twin = open_twin(settings := Settings.parse("1d"))
    give(twin, Assimilating(twin.store, settings), records(stories.slow_cure(20)))
    saw = next(each for each in current_model(twin.store).model.stations if each.name == "saw")
    assert saw.times[-1].observations == pytest.approx(8 * 24, abs=1)


def test_samples_carry_on_after_a_restart_and_a_full_disk(old_store, open_twin):
    fresh, outcomes = old_store.read_bytes(), []
    for troubled in (False, True):
        twin = open_twin()
        job = Assimilating(twin.store, SETTINGS)
        give(twin, job, line_rows(1300, since=1100))
        twin.receive(line_rows(1900, since=1300), "test")
        if troubled:
            twin = open_twin()
            job, make_room = Assimilating(twin.store, SETTINGS), fill_disk(twin.store)
            with twin.store.writing() as db:  # A step alone may fit in the pages that are there.
                db.execute(
                    "CREATE TEMP TRIGGER bulk AFTER INSERT ON samples "
                    "BEGIN REPLACE INTO properties VALUES ('x', zeroblob(1e6)); END"
                )
            with pytest.raises(StoreError):
                job.run_if_due(twin.head())
            make_room()
        job.run_if_due(twin.head())
        outcomes.append(history(twin.store, "samples"))
        twin.close()
        old_store.write_bytes(fresh)
    pd.testing.assert_frame_equal(*outcomes)
    assert outcomes[0]["age"].iloc[-3:].max() >= 2


def test_limits_outlast_a_restart_but_not_other_settings(old_store, open_twin, monkeypatch):
    thresholds = iter([0.1, 0.2])
    monkeypatch.setattr(validating, "limits_for", lambda *_: Limits(next(thresholds), {}))
    for end, settings in ((1200, SETTINGS), (1300, SETTINGS), (1400, Settings.parse("20m"))):
        twin = open_twin(settings)
        give(twin, validating.Validating(twin.store, settings), line_rows(end))
    assert list(history(twin.store, "checks")["threshold"][-3:]) == [0.1, 0.1, 0.2]


def test_a_history_gives_a_model_at_once_with_any_settings(open_twin, caplog):
    caplog.set_level("INFO", "twin_app.live")
    twin = open_twin(Settings.parse())
    job, rows = Assimilating(twin.store, twin.settings), line_rows(800)
    give(twin, job, rows[-20:])
    assert twin.status()["model"] is None
    give(twin, job, rows)
    assert twin.status()["model"] == 1
    assert caplog.messages[-1].endswith("Model 1. The first model.")


def test_a_failing_job_is_shown_and_tried_again(twin, monkeypatch):
    failures = [ZeroDivisionError()]

    def run_if_due(job, head):
        if failures:
            raise failures[0]

    monkeypatch.setattr(Assimilating, "run_if_due", run_if_due)
    twin.start()
    twin.receive([row()], "test")
    assert "ZeroDivisionError" in until(lambda: twin.status()["faults"])["assimilation"]
    assert twin.receive([row(order="B")], "test").stored == 1
    failures.clear()
    until(lambda: not twin.status()["faults"])


@pytest.mark.parametrize(("batches", "rests"), [(9, [0.5, 0.5, 0.25]), (1, [0.5, 0.5]), (0, [0.5])])
def test_a_job_makes_way_only_while_rows_keep_coming(twin, monkeypatch, batches, rests):
    waits = []

    def wait(seconds):
        waits.append(seconds)
        if len(waits) <= batches:
            twin.receive([row(order=len(waits))], "test")

    monkeypatch.setattr(twin.closing, "wait", wait)
    twin._make_way(1.25)
    assert waits == rests


class Wire:
    def __init__(self, is_current=lambda: True, works=True):
        self.sent, self.is_current, self._works = [], is_current, works

    def send(self, decision):
        self.sent += [json.loads(json.dumps(decision))] * self._works
        return self._works


ROWS = line_rows(1600, since=1100)
#: A part starts on M2 while M4 has a long queue, and it is M4's turn.
AT = [at for at, each in enumerate(ROWS) if each["resource"] == "M4" and each["event"] == "Arrive"][
    2
]
PART = ROWS[AT]["order"]
STARTS, LEAVES = (
    next(at for at, each in enumerate(ROWS) if list(each.values())[1:] == [PART, "M2", event])
    for event in ("Produce", "Route")
)


def outcomes(twin):
    decisions = history(twin.store, "decisions")
    return list(decisions["outcome"][decisions["order"] == PART])


def test_a_decision_is_sent_once_even_across_a_restart(old_store, open_twin):
    twin, wire = open_twin(), Wire()
    give(twin, Controlling(twin.store, SETTINGS, wire), ROWS[: STARTS + 1])
    twin = open_twin()
    give(
        twin,
        Controlling(twin.store, SETTINGS, wire),
        [row(ROWS[STARTS]["timestamp"], event="Arrive")],
    )
    time, number = ROWS[STARTS]["timestamp"], history(twin.store, "decisions")["id"].max()
    assert wire.sent == [
        {"id": number, "time": time, "order": PART, "station": "M2", "path": ["M3", "M5"]}
    ]
    assert outcomes(twin) == ["published"]


@pytest.mark.parametrize("trouble", ["moved on", "backlog", "no connection", "control off"])
def test_a_decision_is_never_sent_late_or_unasked(old_store, twin, trouble):
    wire = {
        "moved on": Wire(lambda: bool(twin.receive([ROWS[LEAVES]], "test"))),
        "backlog": Wire(lambda: False),
        "no connection": Wire(works=False),
    }.get(trouble)
    give(twin, Controlling(twin.store, SETTINGS, wire), ROWS[: STARTS + 1])
    assert outcomes(twin) == ["withheld" if wire else "advice"]
    assert not (wire and wire.sent)


def test_nothing_is_decided_from_before_the_start(old_store, twin):
    twin.receive(ROWS[: STARTS + 1], "test")
    Controlling(twin.store, SETTINGS, Wire()).run_if_due(twin.head())
    assert outcomes(twin) == []


def test_control_bears_events_out_of_order(old_store, twin):
    job = Controlling(twin.store, SETTINGS, wire := Wire())
    earlier = [at for at in range(STARTS) if ROWS[at]["order"] == PART]
    give(twin, job, [each for at, each in enumerate(ROWS[: earlier[-2]]) if at != earlier[0]])
    give(twin, job, ROWS[: STARTS + 1][::-1])
    assert [each["path"] for each in wire.sent if each["order"] == PART] == [["M3", "M5"]]


def test_control_rests_until_the_model_has_a_branching_point(old_store, twin):
    def take_up(model):
        old = current_model(twin.store)
        with twin.store.writing() as db:
            adopt(db, old, model, twin.head().time, "test")

    branching, job = current_model(twin.store).model, Controlling(twin.store, SETTINGS, None)
    take_up(stories.model_of(stories.station("M1", 1)))
    give(twin, job, ROWS[: STARTS + 1])
    assert outcomes(twin) == []
    take_up(branching)
    job.run_if_due(twin.head())
    assert outcomes(twin) == ["advice"]
