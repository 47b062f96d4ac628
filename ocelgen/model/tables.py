"""Results as rows of text, the first row the header: the same wherever they are shown."""

import math

import pandas as pd

from ocelgen.durations import format_duration, unit_for
from ocelgen.errors import listing
from ocelgen.model.plant import Model

Rows = list[list[str]]

_PLANT_KPIS = {
    "cycle_time_s": "Cycle time",
    "throughput_per_day": "Throughput a day",
    "work_in_progress": "Work in progress",
}
_NAMES_WIDTH = 36
_BEHAVIOURS = (
    "setup",
    "handling",
    "overlap",
    "dedicated",
    "breakdowns",
    "maintenance",
    "interruptions",
    "shutdowns",
    "calendar",
    "travel",
    "delay",
)


def _estimate(row: pd.Series) -> str:
    """As in ``24.4 ± 0.08 h``."""
    if math.isnan(row["mean"]):
        return "n/a"
    unit, size = ("%", 0.01) if row["kpi"] == "utilisation" else ("", 1.0)
    if row["kpi"].endswith("_s"):
        unit, size = unit_for(row["mean"])
    mean, margin = row["mean"] / size, (row["high"] - row["mean"]) / size
    spread = "" if math.isnan(margin) else f" ± {margin:.2f}"
    return f"{mean:.2f}{spread} {unit}".strip()


def plant_kpis(kpis: pd.DataFrame) -> Rows:
    kpis = kpis[kpis["kpi"].isin(_PLANT_KPIS)].dropna(subset="mean")
    if kpis["of"].count() == 1:
        kpis = kpis[kpis["of"].isna()]
    return [["KPI", "Mean ± 95% margin"]] + [
        [_PLANT_KPIS[row["kpi"]] + ("" if pd.isna(row["of"]) else f", {row['of']}"), _estimate(row)]
        for _, row in kpis.iterrows()
    ]


def station_kpis(kpis: pd.DataFrame) -> Rows:
    """The busiest station first."""
    queues = kpis[kpis["kpi"] == "queue_time_s"].set_index("of")
    loads = kpis[kpis["kpi"] == "utilisation"].sort_values("mean", ascending=False, kind="stable")
    return [["Station", "Utilisation", "Queue time"]] + [
        [row["of"], _estimate(row), _estimate(queues.loc[row["of"]])] for _, row in loads.iterrows()
    ]


def _resources(names: list[str]) -> str:
    """As many as fit on one line."""
    texts = (listing(names, most) for most in (4, 3, 2))
    return next((text for text in texts if len(text) <= _NAMES_WIDTH), listing(names, 1))


def stations(model: Model) -> Rows:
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
        rows.append(
            [
                station.name,
                _resources(station.resources),
                str(facts["capacity"]),
                "-".join(map(str, sorted({station.batch_min, station.batch_max}))),
                facts["dispatch"] + " (high first)" * (facts["priority_first"] == "high"),
                "unbounded" if facts["buffer"] is None else str(facts["buffer"]),
                spread if len(means) > 1 else str(station.times[0].duration),
                ", ".join(key for key in _BEHAVIOURS if facts[key]),
            ]
        )
    return rows
