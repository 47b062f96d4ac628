"""Ranked scenarios in words and rows: the same in a terminal and in a report."""

import math

import pandas as pd

from assimilation import Comparison
from ocelgen.durations import unit_for
from ocelgen.scenarios.measures import KPIS
from ocelgen.scenarios.scenario_file import AS_IS
from ocelgen.views.tables import Rows


def unit_of(comparison: Comparison, column: str) -> tuple[str, float]:
    """One unit for all of a KPI's values, and its size."""
    if column.endswith("_s"):
        return unit_for(comparison.ranking[column].min())
    return ("%", 0.01) if column == "on_time" else ("", 1.0)


def _number(value: float, unit: tuple[str, float]) -> str:
    return "n/a" if math.isnan(value) else f"{value / unit[1]:.2f} {unit[0]}".strip()


def _change(comparison: Comparison, name: str) -> str:
    """As in ``-1.20 ± 0.05 h (-4.9%)``."""
    column, row = KPIS[comparison.rank_by].column, comparison.ranking.loc[name]
    (unit, size), base = unit_of(comparison, column), comparison.ranking.loc[AS_IS, column]
    if math.isnan(row["difference"]):
        return "n/a"
    margin = (row["high"] - row["difference"]) / size
    digits = min(max(2, -math.floor(math.log10(margin))), 4) if margin > 1e-9 else 2
    words = f"{row['difference'] / size:+.{digits}f} ± {margin:.{digits}f}"
    if unit == "%":
        return f"{words} points"
    share = f" ({row['difference'] / base:+z.1%})" if base else ""
    return f"{words} {unit}".strip() + share


def _in_the_plant(comparison: Comparison, name: str) -> str:
    """As in ``-1.50 to -0.95 h``."""
    row = comparison.ranking.loc[name]
    unit, size = unit_of(comparison, KPIS[comparison.rank_by].column)
    if math.isnan(row["plant_low"]):
        return "n/a"
    ends = f"{row['plant_low'] / size:+z.2f} to {row['plant_high'] / size:+z.2f}"
    return f"{ends} {'points' if unit == '%' else unit}".strip()


def table(comparison: Comparison) -> Rows:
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
    """Whether the best scenario is so in the model, and beats "as is" in the real plant too."""
    best = comparison.ranking.iloc[0]
    return not best["tied_with"] and not best["plant_low"] < 0 < best["plant_high"]


def verdict(comparison: Comparison) -> str:
    """Which scenario is best, or which cannot be told apart."""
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
