"""Study: how much does routing control gain on a five-machine line?

Parts go to one of two machines, of which one speeds up during the run. Three policies choose
between them: alternating, our controller, and one that knows the true times. This repeats Lugaresi
et al. 2023, section 5.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from assimilation import Controller
from twin_app.studies.support.curves import curves
from twin_app.studies.support.findings import Findings
from twin_app.studies.support.trials import rows_of
from twin_testbeds._plant import START
from twin_testbeds.five_machines import CHANGE, FAST, MEANS, FiveMachineLine

_RUNS = 20
#: In seconds: the length of the paper's experiment, and a longer one.
_ENDS = (2075, 7200)
_ALTERNATING, _CONTROLLED, _ALL_KNOWING = "alternating", "our controller", "knows the true times"


def run(seed: int) -> Findings:
    """Return the mean number of parts that each policy finishes."""
    runs = range(seed * _RUNS, (seed + 1) * _RUNS)
    data = pd.DataFrame(rows_of(_output, runs))
    parts = data.groupby(["time_s", "policy"])["parts"].mean().unstack()
    table = [["Seconds", "Alternating", "Our controller", "Knows the true times", "Gain", "Gap"]]
    for end in _ENDS:
        plain, ours, best = parts.loc[end, [_ALTERNATING, _CONTROLLED, _ALL_KNOWING]]
        counts = (f"{each:.1f}" for each in (plain, ours, best))
        table.append([str(end), *counts, f"{ours / plain - 1:+.1%}", f"{ours / best - 1:+.1%}"])
    text = (
        f"Parts finished, a mean over {_RUNS} runs. Machine 3 goes from {MEANS['M3']:.0f} s to "
        f"{FAST:.0f} s at {CHANGE:.0f} s. Our controller starts without a model and sees only "
        "the line's events. The gain is over alternating, which the paper measured as +34%; the "
        "gap is to the controller that knows the true times."
    )
    figure = curves(parts, "Parts finished", "time, s", "parts", log=False)
    summary = {"parts": parts.loc[list(_ENDS)].to_dict("index")}
    title = "Routing control (Lugaresi et al. 2023, section 5)"
    return Findings(title, table, text, summary, data, [figure])


def _output(seed: int) -> Iterator[dict[str, Any]]:
    """Yield the parts finished so far under each policy, every five minutes and at the `_ENDS`."""
    controlled = FiveMachineLine(_ENDS[-1], seed)
    Controller(seed=seed).run(controlled)
    lines = {
        _ALTERNATING: FiveMachineLine(_ENDS[-1], seed).run(),
        _CONTROLLED: controlled,
        _ALL_KNOWING: FiveMachineLine(_ENDS[-1], seed, all_knowing=True).run(),
    }
    for policy, line in lines.items():
        done = [
            (each["timestamp"] - START).total_seconds()
            for each in line.events
            if (each["resource"], each["event"]) == ("M5", "Route")
        ]
        for time in np.union1d(np.arange(0, _ENDS[-1], 300), _ENDS):
            parts = np.searchsorted(done, time, "right")
            yield {"run": seed, "policy": policy, "time_s": time, "parts": parts}
