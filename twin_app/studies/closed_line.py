"""Study: does the monitor notice that the second station of a closed line has slowed?

The monitor checks a mined model against the line's log every minute, once with the paper's fixed
threshold and once with a calibrated one. This repeats Lugaresi et al. 2022, section 6.
"""

from collections.abc import Iterator
from typing import Any

import pandas as pd
from plotly.graph_objects import Figure

from assimilation import monitor
from ocelgen import generate, read_log
from twin_app.report import charts
from twin_app.studies.support.curves import curves
from twin_app.studies.support.findings import Findings
from twin_app.studies.support.trials import rows_of
from twin_testbeds.closed_line import DEGRADED, run_closed_line

_RUNS = 5
#: In seconds: the end of the log that is mined, the degradation, and the end.
_MINED, _DEGRADES, _ENDS = 900, 1800, 3600
_METHODS = {"threshold 0.92, as in the paper": 0.92, "calibrated, with evidence": None}


def _watch(number: int) -> Iterator[tuple[pd.DataFrame, dict[str, Any]]]:
    """Run the line with this seed, and yield the checks and their outcome for each method."""
    log = read_log(run_closed_line(_ENDS, number, (_DEGRADES, _ENDS)))
    model = generate(log.between(until=log.first + pd.Timedelta(seconds=_MINED)))
    for method, threshold in _METHODS.items():
        result = monitor(model, log, every="1m", window="10m", threshold=threshold, seed=number)
        minutes = (result.checks["time"] - log.first).dt.total_seconds() / 60
        checks = result.checks.assign(minute=minutes, run=number, method=method)
        second = next(each for each in result.model.stations if each.name == "Station 2")
        outcome = {"method": method, "refitted_s": second.times[-1].duration.mean}
        yield checks, outcome | _outcome(checks)


def run(seed: int) -> Findings:
    """Return each method's false alarms, its delay, and how well it names and refits the change."""
    watched = rows_of(_watch, range(seed * _RUNS, (seed + 1) * _RUNS))
    frames, outcomes = map(list, zip(*watched, strict=True))
    totals = dict.fromkeys(("early", "named", "valid_again"), "sum")
    rows = pd.DataFrame(outcomes).groupby("method", sort=False)
    summary = rows.agg({**totals, "delay_min": "median", "refitted_s": "median"})
    header = ["Monitor", "Raised before", "Not valid after", "Names station 2", "Refitted mean"]
    table = [[*header, "Valid at the end"]] + [
        [
            row.Index,
            f"{row.early} checks",
            f"{row.delay_min:g} min",
            f"{row.named} of {_RUNS}",
            f"{row.refitted_s:.2f} s",
            f"{row.valid_again} of {_RUNS}",
        ]
        for row in summary.itertuples()
    ]
    text = (
        f"Medians and counts over {_RUNS} runs, checked every minute on the last ten. The model is "
        f"mined from the first {_MINED // 60} minutes. At minute {_DEGRADES // 60}, station 2 "
        f"slows to a mean of {sum(DEGRADED) / 3:.2f} s and blocks station 1."
    )
    title = "Monitoring a two-station closed line (Lugaresi et al. 2022, section 6)"
    figures = [_figure(frame) for frame in frames[: len(_METHODS)]]
    return Findings(title, table, text, summary.to_dict("index"), pd.concat(frames), figures)


def _outcome(checks: pd.DataFrame) -> dict[str, Any]:
    """Return what one run's checks came to.

    That is the failures before the change (`early`), the minutes to the first alarm, whether it
    `named` station 2, and whether the last check passed.
    """
    after = checks["minute"] > _DEGRADES / 60
    alarms = checks[after & (checks["status"] == "not valid")]
    return {
        "early": (checks["status"][~after] != "valid").sum(),
        "delay_min": alarms["minute"].min() - _DEGRADES / 60,
        "named": alarms["cause"][:1].str.startswith("Station 2").sum(),
        "valid_again": int(checks["status"].iloc[-1] == "valid"),
    }


def _figure(checks: pd.DataFrame) -> Figure:
    lines = checks.set_index("minute")[["indicator", "threshold"]]
    title = f"One run (figure 8): {checks['method'].iloc[0]}"
    figure = curves(lines, title, "minute", "indicator", log=False)
    for status, symbol in (("warning", "circle-open"), ("not valid", "x")):
        own = checks[checks["status"] == status]
        marker = {"symbol": symbol, "size": 9, "color": "black"}
        figure.add_scatter(
            x=own["minute"], y=own["indicator"], mode="markers", marker=marker, name=status
        )
    return figure.add_vline(_DEGRADES / 60, line={"color": charts.FAINT, "dash": "dash"})
