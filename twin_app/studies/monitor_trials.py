"""Study: how often does the monitor raise a false alarm, and how soon a true one?

The monitor checks a model against a log at regular times. Here it watches simulated plants that do
not change, and then the fab through four changes, whose cause it should name.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import pandas as pd

import twin_testbeds
from assimilation import monitor
from ocelgen import EventLog, generate, read_log
from ocelgen.logs.writing import as_table
from twin_app.report import charts
from twin_app.studies.support.curves import curves
from twin_app.studies.support.findings import Findings
from twin_app.studies.support.trials import rows_of
from twin_testbeds import BEHAVIOURS, FAB, Plant, random_plant
from twin_testbeds.changing import run_changing

# The orders in a log that is mined, in one that is watched, and before and after a change.
_MINED, _WATCHED, _AROUND_CHANGE = 1000, 700, (100, 150)
_SCHEDULE: dict[str, Any] = {"every": "2h", "window": "3d"}


#: The fab after each change, and what a right cause begins with.
_CHANGES = {
    "S5 is 30% slower": (FAB.with_station("S5", mean=25 * 1.3), "S5: processing time"),
    "S4.2 stops": (FAB.with_station("S4", machines=1), "S4.2: silent"),
    "S4.3 is added": (FAB.with_station("S4", machines=3), "S4.3: not in the model"),
    "P2 skips S3": (
        replace(FAB, routes={**FAB.routes, "P2": [s for s in FAB.routes["P2"] if s != "S3"]}),
        "S4: routing",
    ),
}


def run(seed: int) -> Findings:
    """Return each plant's warnings and alarms, and the delay and cause of its first alarm."""
    data = pd.concat([*_unchanged(seed), *_changed(seed)])
    cases = pd.DataFrame(
        _outcome(name, checks) for name, checks in data.groupby("case", sort=False)
    )
    table = [["Plant", "Checks", "Warnings", "Not valid", "First, after the change", "Its cause"]]
    for case in cases.itertuples():
        counts = map(str, (case.checks, case.warnings, case.not_valid))
        delay = "" if pd.isna(case.delay_h) else f"{case.delay_h:.1f} h"
        table.append([case.case, *counts, delay, case.cause])
    quiet = cases[~cases["case"].isin(_CHANGES)]
    summary = {
        "unchanged_checks": int(quiet["checks"].sum()),
        "unchanged_not_valid": int(quiet["not_valid"].sum()),
        "changes_named": int(cases["named"].sum()),
        "cases": cases.to_dict("records"),
    }
    text = (
        f"On unchanged plants, {summary['unchanged_not_valid']} of {summary['unchanged_checks']} "
        f'checks say "not valid". Of {len(_CHANGES)} changes, {summary["changes_named"]} are named '
        f"rightly. Each model is mined from another run, of {_MINED} orders, and checked every "
        f"{_SCHEDULE['every']} on the last {_SCHEDULE['window']}. The fab empties, then changes."
    )
    figures = [
        curves(
            checks.set_index("hours")[["indicator", "threshold"]],
            name,
            "hours from the change",
            "indicator",
            log=False,
        ).add_vline(0, line={"color": charts.FAINT, "dash": "dash"})
        for name, checks in data[data["case"].isin(_CHANGES)].groupby("case", sort=False)
    ]
    return Findings("The monitor's false alarms and delays", table, text, summary, data, figures)


def _log(plant: Plant, count: int, seed: int, arrivals: bool = True) -> EventLog:
    """Return a plant's log up to its last release, with or without Arrive events."""
    orders = plant.orders(count, seed)
    log = read_log(twin_testbeds.run(plant, orders, seed).events)
    log = log.between(until=orders["release"].max())
    return log if arrivals else read_log(as_table(log, "operations").dropna(subset="start"))


def _unchanged(seed: int) -> list[pd.DataFrame]:
    """Return the checks of each plant that does not change. Every other log lacks arrivals."""
    plants = {"fab": FAB} | {name: random_plant(seed, [name]) for name in BEHAVIOURS}

    def watch(case: tuple[int, str]) -> Iterator[pd.DataFrame]:
        number, name = case
        arrivals = number % 2 == 0
        model = generate(_log(plants[name], _MINED, 2 * seed, arrivals))
        log = _log(plants[name], _WATCHED, 2 * seed + 1, arrivals)
        checks = monitor(model, log, seed=seed, **_SCHEDULE).checks
        yield checks.assign(case=name + ", no Arrive events" * (not arrivals))

    return rows_of(watch, enumerate(plants, seed))


def _changed(seed: int) -> list[pd.DataFrame]:
    """Return the checks of the fab for each change, with their `hours` from that change."""
    model = generate(_log(FAB, _MINED, 2 * seed))

    def watch(name: str) -> Iterator[pd.DataFrame]:
        events, moment = run_changing(FAB, _CHANGES[name][0], _AROUND_CHANGE, seed + 1)
        checks = monitor(model, read_log(events), seed=seed, **_SCHEDULE).checks
        yield checks.assign(case=name, hours=(checks["time"] - moment).dt.total_seconds() / 3600)

    return rows_of(watch, _CHANGES)


def _outcome(name: str, checks: pd.DataFrame) -> dict[str, Any]:
    """Return one case's counts of checks, and the delay and cause of its first alarm."""
    # `hours` is NaN where nothing changes. Unlike `> 0`, this keeps those checks.
    alarms = checks[(checks["status"] == "not valid") & ~(checks["hours"] <= 0)]
    cause = "".join(alarms["cause"][:1])
    return {
        "case": name,
        "checks": len(checks),
        "warnings": int((checks["status"] == "warning").sum()),
        "not_valid": int((checks["status"] == "not valid").sum()),
        "delay_h": alarms["hours"].min(),
        "cause": cause,
        "named": name in _CHANGES and cause.startswith(_CHANGES[name][1]),
    }
