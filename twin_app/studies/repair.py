"""Study: does a what-if choose rightly between running on with a slow station and a repair?

Each choice is predicted from the log so far, and then made in the simulated plant, a closed line of
two stations. This repeats Lugaresi et al. 2022, section 6.3.
"""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from assimilation import what_if
from ocelgen import generate, read_log
from ocelgen.scenarios.scenario_file import AS_IS
from twin_app.studies.support.curves import curves
from twin_app.studies.support.findings import Findings
from twin_app.studies.support.trials import rows_of
from twin_testbeds.closed_line import run_closed_line

_RUNS = 10
#: In seconds: the end of the log that is mined, the degradation, the decision and the shift's end.
#: The paper's text gives none of them, nor how long the repair takes.
_MINED, _DEGRADES, _DECIDES, _ENDS = 900, 1800, 2100, 5700
_REPAIRS_MIN = (5, 15, 25, 35, 45)


def run(seed: int) -> Findings:
    """Return the predicted and the true output of doing nothing, and of each length of repair."""
    runs = range(seed * _RUNS, (seed + 1) * _RUNS)
    data = pd.DataFrame(rows_of(_decide, runs))
    for side in ("predicted", "true"):
        # The first row of each run is that of doing nothing.
        data[f"{side}_gain"] = data[side] - data.groupby("run")[side].transform("first")
    data["right"] = (data["predicted_gain"] > 0) == (data["true_gain"] > 0)
    means = data.groupby("scenario", sort=False).mean()
    table = [["Choice", "Predicted", "In the plant", "Error", "Right side of doing nothing"]] + [
        [
            "do nothing" if row.Index == AS_IS else row.Index,
            f"{row.predicted:.1f}",
            f"{row.true:.1f}",
            f"{row.predicted / row.true - 1:+.1%}",
            "" if row.Index == AS_IS else f"{row.right * _RUNS:.0f} of {_RUNS}",
        ]
        for row in means.itertuples()
    ]
    text = (
        f"Orders finished in the last {(_ENDS - _DECIDES) // 60} minutes of a shift, a mean over "
        f"{_RUNS} runs. The model is mined from the first {_MINED // 60} minutes. Station 2 "
        f"degrades at minute {_DEGRADES // 60}; at minute {_DECIDES // 60} the choices are ranked "
        "from the log so far, and each is then made in the plant."
    )
    lines = means.drop(AS_IS).set_index("repair_min")[["predicted", "true"]].add_prefix("repair, ")
    lines = lines.assign(**means.loc[AS_IS, ["predicted", "true"]].add_prefix("do nothing, "))
    figure = curves(lines, "Output by the end of the shift", "repair, min", "orders", log=False)
    # As lines, the plant's would hide the predictions.
    figure.update_traces(mode="markers", marker_size=9, selector=lambda line: "true" in line.name)
    summary = {"finished": means[["predicted", "true", "right"]].to_dict("index")}
    title = "Do nothing, or repair (Lugaresi et al. 2022, section 6.3)"
    return Findings(title, table, text, summary, data, [figure])


def _decide(seed: int) -> Iterator[dict[str, Any]]:
    """Yield the predicted and the true number of orders finished, for each choice in one run."""
    log = read_log(run_closed_line(_DECIDES, seed, (_DEGRADES, _ENDS)))
    now = log.first + pd.Timedelta(seconds=_DECIDES)
    model = generate(log.between(until=log.first + pd.Timedelta(seconds=_MINED)))
    minutes = {AS_IS: 0} | {f"repair in {each} min": each for each in _REPAIRS_MIN}
    scenarios = {
        name: {"stations": {"*": {"repair": {"until": 60 * each}}}}
        for name, each in minutes.items()
        if each
    }
    result = what_if(model, scenarios, log=log, at=now, duration=_ENDS - _DECIDES, seed=seed)
    for name, each in minutes.items():
        # The same seed gives the same history up to the decision.
        stop = _DECIDES, _DECIDES + 60 * each
        events = run_closed_line(_ENDS, seed, (_DEGRADES, stop[1] if each else _ENDS), stop)
        done = events[(events["resource"] == "Station 2") & (events["event"] == "Route")]
        yield {
            "run": seed,
            "scenario": name,
            "repair_min": each,
            "predicted": result.ranking.loc[name, "finished"],
            "true": (done["timestamp"] > now).sum(),
        }
