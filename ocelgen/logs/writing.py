"""From an `EventLog`, or any table, to a file."""

import json
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ocelgen.errors import InputError
from ocelgen.files import PathLike, replacing
from ocelgen.logs.columns import EVENT_CLASSES
from ocelgen.logs.event_log import OPERATION_COLUMNS, TIME_COLUMNS, EventLog

_OCEL = (".json", ".jsonocel")


def write_log(log: EventLog, path: PathLike, layout: str = "events") -> None:
    """Write a log as CSV, Parquet or OCEL 2.0 JSON, by the file's extension."""
    if Path(path).suffix.lower() in _OCEL:
        with replacing(path) as scratch:
            scratch.write_text(json.dumps(_as_ocel2(log)), encoding="utf-8")
    else:
        write_table(as_table(log, layout), path)


def as_table(log: EventLog, layout: str = "events") -> pd.DataFrame:
    """A log's rows in the events or the operations layout, by time."""
    if layout not in ("events", "operations"):
        raise InputError(f'The layout must be "events" or "operations", got "{layout}".')
    operations = log.operations
    extras = [name for name in operations if name not in OPERATION_COLUMNS]
    if operations["operation"].notna().any():
        extras.insert(0, "operation")
    if layout == "operations":
        rows = operations[["order", "resource", "start", "end", *extras]]
        rows = rows.dropna(subset=["start", "end"], how="all").sort_values("start", kind="stable")
    else:
        resource = operations["resource"].astype(object)
        names = [operations["queue"].astype(object).fillna(resource), resource, resource]
        parts = [
            operations.assign(timestamp=operations[time], resource=name, event=event)
            for time, name, event in zip(TIME_COLUMNS, names, EVENT_CLASSES, strict=True)
        ]
        rows = pd.concat(parts)[["timestamp", "order", "resource", "event", *extras]]
        rows = rows.dropna(subset="timestamp").sort_index(kind="stable")
        rows = rows.sort_values("timestamp", kind="stable")
    attributes = log.orders.drop(columns=["release", "earlier_operations"])
    of_rows = attributes.iloc[rows["order"].cat.codes].reset_index(drop=True)
    return pd.concat([rows.reset_index(drop=True), of_rows], axis=1)


def check_format(path: PathLike) -> None:
    """Fail unless `write_table` knows the file's extension."""
    if not Path(path).name.lower().endswith((".csv", ".csv.gz", ".parquet")):
        raise InputError(f"{path}: unknown format. End the name in .csv, .csv.gz or .parquet.")


def write_table(rows: pd.DataFrame, path: PathLike) -> None:
    """Write CSV (also gzipped) or Parquet, by the file's extension. Times are ISO 8601."""
    check_format(path)
    with replacing(path) as scratch:
        if scratch.suffix.lower() == ".parquet":
            texts = dict.fromkeys(rows.select_dtypes("category"), object)
            rows.astype(texts).to_parquet(scratch, index=False)
        else:
            _with_iso_times(rows).to_csv(scratch, index=False, lineterminator="\n")


def _with_iso_times(rows: pd.DataFrame) -> pd.DataFrame:
    columns = rows.select_dtypes(["datetime", "datetimetz"])
    return rows.assign(**{name: _iso(rows[name]) for name in columns})


def _iso(times: pd.Series) -> pd.Series:
    local = times.dt.tz_localize(None)
    unit: Any = "us" if local.dt.microsecond.fillna(0).any() else "s"
    text = pd.Series(np.datetime_as_string(local.to_numpy(), unit=unit), times.index)
    if times.dt.tz is not None:
        minutes = (local - times.dt.tz_convert(None)).dt.total_seconds().fillna(0).astype(int) // 60
        text += minutes.map(
            {
                m: f"{'+-'[m < 0]}{abs(m) // 60:02}:{abs(m) % 60:02}"
                for m in minutes.unique().tolist()
            }
        )
    return text.where(times.notna())


def _as_ocel2(log: EventLog) -> dict[str, Any]:
    """Orders are objects, the resource is an attribute, and a batch is one event."""
    rows = _with_iso_times(as_table(log))
    of_order = [name for name in rows if name in log.orders]
    of_event = [name for name in rows if name not in ("timestamp", "order", "event", *of_order)]

    def attributes(row: dict[str, Any], names: list[str], **more: str) -> list[dict[str, str]]:
        return [{"name": n, "value": str(row[n]), **more} for n in names if pd.notna(row[n])]

    def declared(name: str, names: list[str]) -> dict[str, Any]:
        return {"name": name, "attributes": [{"name": n, "type": "string"} for n in names]}

    events: dict[str, dict[str, Any]] = {}
    objects: dict[str, dict[str, Any]] = {}
    for row in rows.to_dict("records"):
        event = {"type": row["event"], "time": row["timestamp"]}
        event["attributes"] = attributes(row, of_event)
        event = events.setdefault(
            str(event), {"id": f"e{len(events)}", **event, "relationships": []}
        )
        event["relationships"].append({"objectId": row["order"], "qualifier": "order"})
        if row["order"] not in objects:
            values = attributes(row, of_order, time=row["timestamp"])
            objects[row["order"]] = {"id": row["order"], "type": "order", "attributes": values}
    return {
        "objectTypes": [declared("order", of_order)],
        "eventTypes": [declared(name, of_event) for name in EVENT_CLASSES],
        "objects": list(objects.values()),
        "events": list(events.values()),
    }
