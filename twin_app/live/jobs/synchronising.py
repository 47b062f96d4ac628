"""The live twin's job that finds where each order is, and forecasts when it will be done.

Each run writes a row of the store's `states` table: work in progress, throughput, each station's
queue and utilisation, and the forecasts. The dashboard and ``GET /predictions`` show the latest.
"""

import json
from collections import Counter

import pandas as pd

from assimilation import synchronise
from assimilation.forecasting.predicting import forecast
from ocelgen import EventLog, Model, PlantState
from ocelgen.durations import DAY
from ocelgen.logs.event_log import last_events
from twin_app.live.jobs.job import Job, has_passed
from twin_app.live.store.database import insert
from twin_app.live.store.events import Head, recent_log
from twin_app.live.store.history import open_orders, records
from twin_app.live.store.models import current_model


class Synchronising(Job):
    """Renews the plant's state and the forecasts every `sync_every` seconds of event time."""

    name = "synchronisation"
    #: The last event that this process has looked at.
    _seen = 0

    def run_if_due(self, head: Head) -> None:
        """Store a new state if a period has passed, the model is new, or events came late."""
        store, settings = self.store, self.settings
        last = store.row("SELECT id, time, model FROM states ORDER BY id DESC LIMIT 1")
        if (current := current_model(store)) is None:
            return
        if last and last["model"] == current.id and not self._is_behind(last["time"], head):
            return
        now = store.time(head.time)
        log = recent_log(store, head, settings.window, open_orders(store))
        state = synchronise(current.model, log, now)
        forecasts = forecast(current.model, state)
        since = max(now - pd.Timedelta(seconds=settings.window), log.first)
        row = {
            "time": head.time,
            "model": current.id,
            "work_in_progress": len(forecasts),
            "throughput_per_day": _throughput(log, state, since),
            "stations": json.dumps(records(_stations(current.model, log, state, since))),
            "forecasts": json.dumps(records(forecasts)),
        }
        with store.writing() as db:
            # All of them would outgrow the events, so one is kept for each check of the model.
            if last and not has_passed(settings.validate_every, last["time"], head.time):
                db.execute("DELETE FROM states WHERE id = ?", [last["id"]])
            insert(db, "states", row)
        self._seen = head.id

    def _is_behind(self, last: int, head: Head) -> bool:
        """Return whether a period has passed since `last`, or late events changed the past."""
        # NOT INDEXED has SQLite search the few new ids, and not all earlier times.
        late = "SELECT 1 FROM events NOT INDEXED WHERE id > ? AND time <= ? LIMIT 1"
        return has_passed(self.settings.sync_every, last, head.time) or bool(
            self.store.value(late, self._seen, last)
        )


def _throughput(log: EventLog, state: PlantState, since: pd.Timestamp) -> float:
    """Return the orders finished per day, from `since` to the time of `state`."""
    tails = log.operations.drop_duplicates("order", keep="last")
    done = tails["end"].notna() & ~tails["order"].isin(state.orders["order"])
    count = int((done & (last_events(tails) > since)).sum())
    return count and count * DAY / (state.at - since).total_seconds()


def _stations(model: Model, log: EventLog, state: PlantState, since: pd.Timestamp) -> pd.DataFrame:
    """Return each station's orders now, its resources that are down, and its utilisation.

    Utilisation is the share of its capacity that was in use from `since` until now.
    """
    orders, work = state.orders, log.operations.dropna(subset="start")
    in_process = orders["status"] == "processing"
    running = work["order"].isin(orders["order"][in_process]) & ~work["order"].duplicated("last")
    work = work.assign(end=work["end"].mask(running, state.at)).dropna(subset="end")
    # The orders of a batch share one operation, which must count once.
    batching = [name for each in model.stations if each.batch_max > 1 for name in each.resources]
    work = work[~(work["resource"].isin(batching) & work.duplicated(["resource", "start"]))]
    seconds = (work["end"] - work["start"].clip(lower=since)).dt.total_seconds().clip(lower=0)
    busy = seconds.groupby(work["resource"].astype("str")).sum()
    period = max((state.at - since).total_seconds(), 1e-6)
    counts = Counter(zip(orders["station"], in_process, strict=True))
    return pd.DataFrame(
        {
            "name": each.name,
            "waiting": counts[each.name, False],
            "processing": counts[each.name, True],
            "utilisation": min(
                busy.reindex(each.resources).sum() / model.capacity(each) / period, 1
            ),
            "down": [name for name in each.resources if name in state.down],
        }
        for each in model.stations
    )
