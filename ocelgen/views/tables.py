"""Results as rows of text, the first row the header: the same wherever they are shown."""

import math
from collections.abc import Mapping
from typing import Any

import pandas as pd

from ocelgen.durations import format_duration, unit_for
from ocelgen.errors import listing
from ocelgen.model.data import ModelData
from ocelgen.model.downtime import RECURRING_CAUSES
from ocelgen.model.stations import OPTIONAL_BEHAVIOURS
from ocelgen.net.variants import SPED_UP

Rows = list[list[str]]

_PLANT_KPIS = {
    "cycle_time_s": "Cycle time",
    "throughput_per_day": "Throughput a day",
    "work_in_progress": "Work in progress",
}
STATE_TITLES = {
    "working": "Working",
    "setup": "Setup",
    "handling": "Handling",
    "blocked": "Blocked",
    "starved": "Starved",
    "down": "Down",
    "off_shift": "Off shift",
}
# A station that gains this share of what the bottleneck does is named beside it.
_NEARLY_AS_MUCH = 0.8
# A gain below this share is called little.
_SLIGHT = 0.01
# At most so many order types get a row.
_MOST_TYPES = 12
# The characters that a station's resources may take up.
_NAMES_WIDTH = 36
# The keys of a station's summary that are named under "Also".
_BEHAVIOURS = (
    "setup",
    *OPTIONAL_BEHAVIOURS,
    *RECURRING_CAUSES,
    "calendar",
    "travel",
    "delay",
)


def _unit(row: pd.Series) -> tuple[str, float]:
    if row["kpi"].endswith("_s"):
        return unit_for(row["mean"])
    return ("%", 0.01) if row["kpi"] == "utilisation" else ("", 1.0)


def _estimate(row: pd.Series) -> str:
    """As in ``24.4 ± 0.08 h``."""
    if math.isnan(row["mean"]):
        return "n/a"
    unit, size = _unit(row)
    mean = row["mean"] / size
    margin = (row["high"] - row["mean"]) / size
    spread = "" if math.isnan(margin) else f" ± {margin:.2f}"
    return f"{mean:.2f}{spread} {unit}".strip()


def _plant_interval(row: pd.Series) -> str:
    unit, size = _unit(row)
    if math.isnan(row["plant_low"]):
        return "n/a"
    return f"{row['plant_low'] / size:.2f} to {row['plant_high'] / size:.2f} {unit}".strip()


def plant_kpis(kpis: pd.DataFrame) -> Rows:
    """Return the rows of `Results.kpis` that are about the whole plant or an order type.

    Of many order types, those known best are shown. An exact model has no plant's interval.
    """
    kpis = kpis[kpis["kpi"].isin(_PLANT_KPIS)].dropna(subset="mean")
    if kpis["of"].count() == 1:
        kpis = kpis[kpis["of"].isna()]
    margins = (kpis["high"] / kpis["mean"])[kpis["of"].notna()]
    rare = margins.sort_values(kind="stable").index[_MOST_TYPES:]
    kpis = kpis.drop(rare)
    rows = [["KPI", "Model, ± 95% margin", "Real plant, 95% interval"]]
    for _, row in kpis.iterrows():
        name = _PLANT_KPIS[row["kpi"]] + ("" if pd.isna(row["of"]) else f", {row['of']}")
        rows.append([name, _estimate(row), _plant_interval(row)])
    if len(rare):
        rows.append([f"And {len(rare)} more order types", "", ""])
    is_wider = (kpis["plant_high"] > kpis["high"]).any()
    return rows if is_wider else [row[:-1] for row in rows]


def station_kpis(kpis: pd.DataFrame, first: str) -> Rows:
    """Return a row for each station: the one named `first`, and then the busiest.

    A state in which no station ever is has no column.
    """
    by_station = kpis.set_index(["kpi", "of"], drop=False).sort_index()
    means = by_station["mean"]
    states = [state for state in STATE_TITLES if means[state].max() > 0]
    loads = kpis[kpis["kpi"] == "utilisation"].sort_values("mean", ascending=False, kind="stable")
    rows = [["Station", "Utilisation", "Queue time", *(STATE_TITLES[state] for state in states)]]
    for name in sorted(loads["of"], key=lambda name: name != first):
        estimates = (
            _estimate(by_station.loc[kpi, name]) for kpi in ("utilisation", "queue_time_s")
        )
        shares = (f"{means[state, name]:.1%}".replace("nan%", "n/a") for state in states)
        rows.append([name, *estimates, *shares])
    return rows


def bottleneck(gains: pd.Series, is_closed_loop: bool) -> str:
    """Return `Results.gains` in words."""
    name = gains.index[0]
    gain = gains.iloc[0]
    if not gain > 0:
        return f"Speeding up no station would help. The most occupied is {name}."
    effect = "raise output" if is_closed_loop else "cut the mean cycle time"
    words = (
        f"The bottleneck is {name}: {1 - SPED_UP:.0%} less time there would {effect} by {gain:.1%}."
    )
    if gain < _SLIGHT:
        return f"{words} That is little: no station's speed holds this plant back much."
    rivals = gains.iloc[1:][gains.iloc[1:] >= _NEARLY_AS_MUCH * gain]
    close = listing(f"{rival} ({its_gain:.1%})" for rival, its_gain in rivals.items())
    return f"{words} Close behind: {close}." if len(rivals) else words


def extent(summary: Mapping[str, Any]) -> str:
    """Return what was simulated, in words, from `Results.summary`."""
    words = "{replications} replications: {orders} orders, {operations} operations.".format(
        **summary
    )
    if warm_up := summary["warm_up_s"]:
        words += f" The KPIs leave out a warm-up of {format_duration(warm_up)}."
    return words


def _resources(names: list[str]) -> str:
    """As many as fit on one line."""
    texts = (listing(names, most) for most in (4, 3, 2))
    return next((text for text in texts if len(text) <= _NAMES_WIDTH), listing(names, 1))


def stations(model: ModelData) -> Rows:
    """Return a row for each station, with its settings."""
    rows = [
        [
            "Station",
            "Resources",
            "Capacity",
            "Batch",
            "Dispatch",
            "Buffer",
            "Processing time",
            "Also",
        ]
    ]
    for station, facts in zip(model.stations, model.summary()["stations"], strict=True):
        means = sorted(rule.duration.mean for rule in station.times)
        spread = f"means {format_duration(means[0])} to {format_duration(means[-1])}"
        dispatch = facts["dispatch"]
        if facts["priority_first"] == "high":
            dispatch += " (high first)"
        rows.append(
            [
                station.name,
                _resources(station.resources),
                str(facts["capacity"]),
                "-".join(map(str, sorted({station.batch_min, station.batch_max}))),
                dispatch,
                "unbounded" if facts["buffer"] is None else str(facts["buffer"]),
                spread if len(means) > 1 else str(station.times[0].duration),
                ", ".join(key for key in _BEHAVIOURS if facts[key]),
            ]
        )
    return rows
