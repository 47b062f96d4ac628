"""Step 4: production times."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ocelgen.errors import listing
from ocelgen.mining.families import fit_as_paper
from ocelgen.mining.splitting import FittedRule, fit_rules

_THIN = 10


@dataclass(frozen=True)
class Times:
    """Each station's time rules, with their fits."""

    rules: dict[str, list[FittedRule]]
    notes: list[str]


def fit_times(runs: pd.DataFrame, as_paper: bool) -> Times:
    """Fit each station's Produce-to-Route times. A batch is one observation."""
    runs = runs.assign(duration=runs["end"] - runs["start"]).dropna(subset="duration")
    rules, thin, unknown = {}, [], []
    for station, rows in runs.groupby("station", observed=False):
        if rows.empty:
            unknown.append(station)
            rules[station] = fit_rules(
                pd.DataFrame({"duration": [np.median(runs["duration"])]}), ()
            )
            continue
        if len(rows) < _THIN:
            thin.append(f"{station} ({len(rows)})")
        if as_paper:
            rules[station] = fit_rules(rows, [("resource",)], fit_as_paper, always=True)
        else:
            rules[station] = fit_rules(rows)
    notes = []
    if thin:
        notes.append(f"Times rest on fewer than {_THIN} operations at: {listing(thin)}.")
    if unknown:
        notes.append(
            f"No operation was seen whole at {listing(unknown)}: the plant's median is used."
        )
    return Times(rules, notes)
