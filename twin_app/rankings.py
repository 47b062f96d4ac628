"""Put the result of a what-if into a table and a sentence, for the terminal and for reports.

A `Comparison` ranks scenarios by one KPI, against the unchanged plant, which is called "as is".
Each difference has two intervals. The model's (`low` to `high`) covers chance in the simulation.
The real plant's (`plant_low` to `plant_high`) also covers what a log cannot give exactly.
"""

import math

import pandas as pd

from assimilation import Comparison
from ocelgen.durations import unit_for
from ocelgen.scenarios.measures import KPIS
from ocelgen.scenarios.scenario_file import AS_IS
from ocelgen.views.tables import Rows


def unit_of(comparison: Comparison, column: str) -> tuple[str, float]:
    """Return one unit for all values in a KPI's column, and its size, such as ("h", 3600.0)."""
    if column.endswith("_s"):
        return unit_for(comparison.ranking[column].min())
    return ("%", 0.01) if column == "on_time" else ("", 1.0)


def _number(value: float, unit: tuple[str, float]) -> str:
    return "n/a" if math.isnan(value) else f"{value / unit[1]:.2f} {unit[0]}".strip()


def _change(comparison: Comparison, name: str) -> str:
    """Return a scenario's difference from "as is", as in ``-1.20 ± 0.05 h (-4.9%)``."""
    column, row = KPIS[comparison.rank_by].column, comparison.ranking.loc[name]
    (unit, size), base = unit_of(comparison, column), comparison.ranking.loc[AS_IS, column]
    if math.isnan(row["difference"]):
        return "n/a"
    margin = (row["high"] - row["difference"]) / size
    # Two decimals, or up to four if the margin would otherwise show as zero.
    digits = min(max(2, -math.floor(math.log10(margin))), 4) if margin > 1e-9 else 2
    words = f"{row['difference'] / size:+.{digits}f} ± {margin:.{digits}f}"
    if unit == "%":
        return f"{words} points"
    share = f" ({row['difference'] / base:+z.1%})" if base else ""
    return f"{words} {unit}".strip() + share


def _in_the_plant(comparison: Comparison, name: str) -> str:
    """Return the real plant's interval for that difference, as in ``-1.50 to -0.95 h``."""
    row = comparison.ranking.loc[name]
    unit, size = unit_of(comparison, KPIS[comparison.rank_by].column)
    if math.isnan(row["plant_low"]):
        return "n/a"
    ends = f"{row['plant_low'] / size:+z.2f} to {row['plant_high'] / size:+z.2f}"
    return f"{ends} {'points' if unit == '%' else unit}".strip()


def table(comparison: Comparison) -> Rows:
    """Return the ranking as rows of text, the header first and then the best scenario.

    The real plant's interval is shown only if it is wider than the model's, and ties only if there
    are any.
    """
    ranking, first = comparison.ranking, KPIS[comparison.rank_by]
    # Output is shown once: as a count over a period, and otherwise as a rate.
    hidden = {"throughput_per_day" if "finished" in ranking else "makespan_s", first.column}
    others = [kpi for kpi in KPIS.values() if kpi.column in set(ranking) - hidden]
    is_uncertain = bool((ranking["plant_high"] > ranking["high"]).any())
    changes = [f'Against "{AS_IS}"', "In the real plant"][: 1 + is_uncertain]
    header = ["Rank", "Scenario", first.label, *changes, *(k.label for k in others)]
    rows = [[*header, "Cannot be told from"]]
    for name, row in ranking.iterrows():
        own, *rest = (
            _number(row[k.column], unit_of(comparison, k.column)) for k in [first, *others]
        )
        cells = [_change(comparison, name), _in_the_plant(comparison, name)]
        cells = [cell * (name != AS_IS) for cell in cells[: len(changes)]]
        rows.append([str(row["rank"]), name, own, *cells, *rest, "; ".join(row["tied_with"])])
    return rows if ranking["tied_with"].map(bool).any() else [row[:-1] for row in rows]


def is_clear(comparison: Comparison) -> bool:
    """Return whether the best scenario wins clearly, in the model and in the real plant too.

    It must have no tie, and 0 must not lie inside the real plant's interval for its difference.
    """
    best = comparison.ranking.iloc[0]
    return not best["tied_with"] and not best["plant_low"] < 0 < best["plant_high"]


def verdict(comparison: Comparison) -> str:
    """Return a sentence or two on which scenario is best, or which cannot be told apart."""
    best: pd.Series = comparison.ranking.iloc[0]
    label = KPIS[comparison.rank_by].label.lower()
    if best["tied_with"]:
        *names, last = (f'"{name}"' for name in [best.name, *best["tied_with"]])
        count = comparison.summary()["replications"]
        return (
            f"By {label}, {', '.join(names)} and {last} come first, and cannot be told apart in "
            f"{count} replications."
        )
    if best.name == AS_IS:
        return f"By {label}, every scenario is worse than the plant as it is."
    words = f'By {label}, "{best.name}" is best: {_change(comparison, best.name)}.'
    if is_clear(comparison):
        return words
    return f"{words} In the real plant it may gain nothing: {_in_the_plant(comparison, best.name)}."
