"""``ocelgen serve`` as a process of its own: its speed, its memory, and what survives a crash.

Name some of `speed`, `memory` and `crashes` to run only those. The last needs Linux and Mosquitto.
"""

import contextlib
import itertools
import json
import random
import resource
import sys
import tempfile
import threading
import time
from collections import Counter
from pathlib import Path

import httpx
import numpy as np
import pandas as pd
import psutil

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

import twin_testbeds
from live_rigs import LocalBroker, PlantClient, TwinProcess, line_rows, until
from ocelgen.durations import DAY
from twin_app.live.store.database import Reader
from twin_app.live.store.history import records
from twin_testbeds import FAB

BATCH, WINDOW, WINDOWS, PARTS, KILLS = 1000, 3 * DAY, 20, 6, 20
WEB = httpx.Client(timeout=120, trust_env=False)


def fab_events(lots: int) -> pd.DataFrame:
    return twin_testbeds.run(FAB, FAB.orders(lots, seed=1), seed=1).events


def post(twin: TwinProcess, body: str) -> None:
    WEB.post(f"{twin.url}/events", content=body).raise_for_status()


def loop_has_reached(store: Reader, time: pd.Timestamp, period: str) -> bool:
    step = json.loads(store.property("assimilated") or "{}").get("time")
    others = (store.value(f"SELECT max(time) FROM {name}") for name in ("states", "checks"))
    recent = time - pd.Timedelta(period)
    return all(each and store.time(each) >= recent for each in (step, *others))


def work_done(store: Reader) -> Counter[str]:
    counts = {"checks": "count(*) FROM checks", "forecasts kept": "count(*) FROM states"}
    counts["assimilation steps"] = "count(DISTINCT time) FROM samples"
    return Counter({name: store.value(f"SELECT {sql}") for name, sql in counts.items()})


def speed(folder: Path) -> None:
    """One client sends the fab's events as fast as they are acknowledged."""
    events = fab_events(5000)
    first, *bodies = (
        json.dumps(records(events[start:stop]))
        for start, stop in itertools.pairwise([0, *range(10 * BATCH, len(events), BATCH)])
    )
    with TwinProcess(folder / "twin.db") as twin:
        store, process = Reader(folder / "twin.db"), psutil.Process(twin.process.pid)
        post(twin, first)
        until(lambda: store.value("SELECT count(*) FROM models"))
        post(twin, bodies.pop(0))
        until(lambda: store.value("SELECT count(*) FROM checks"))
        before, used, times = work_done(store), sum(process.cpu_times()[:2]), [time.perf_counter()]
        for body in bodies:
            post(twin, body)
            times.append(time.perf_counter())
        used, work = sum(process.cpu_times()[:2]) - used, work_done(store) - before
        status, count = WEB.get(f"{twin.url}/status").json(), len(bodies) * BATCH
    assert (status["events"], status["faults"]) == (count + 11 * BATCH, {}), status
    print(
        f"{count:,} events in batches of {BATCH}: {count / (times[-1] - times[0]):,.0f} a second, "
        f"{count / used:,.0f} a CPU second of the whole twin. A batch takes "
        f"{np.median(np.diff(times)):.3f} s, at worst {np.diff(times).max():.2f} s.\n"
        f"Meanwhile: {dict(work)}. "
        f"The store takes {store.path.stat().st_size / count:.0f} bytes an event."
    )


def memory(folder: Path) -> None:
    """The fab's events go in half a day at a time, and the whole loop runs after each."""
    events = fab_events(1000)
    windows = (events["timestamp"] - events["timestamp"].min()).dt.total_seconds() / WINDOW
    peaks = np.zeros(WINDOWS)
    with TwinProcess(folder / "twin.db") as twin:
        store, process = Reader(folder / "twin.db"), psutil.Process(twin.process.pid)
        for part, rows in events[windows < WINDOWS].groupby((windows * PARTS).astype(int)):
            post(twin, json.dumps(records(rows)))
            if part >= PARTS:
                until(lambda rows=rows: loop_has_reached(store, rows["timestamp"].max(), "2h"))
            peaks[part // PARTS] = max(peaks[part // PARTS], process.memory_info().rss / 2**20)
        status, used = WEB.get(f"{twin.url}/status").json(), sum(process.cpu_times()[:2])
    print(f"Resident memory in each window, MiB: {' '.join(f'{each:.0f}' for each in peaks)}")
    print(f"{dict(work_done(store))} in {used:.0f} CPU seconds. At the end: {status}")


class Plant:
    """Sends the five-machine line's events over HTTP, MQTT and a file in turn."""

    def __init__(self, client: PlantClient, file: Path) -> None:
        self.url, self.stopping = "", threading.Event()
        self.sent, self.acknowledged_over_http = list[dict](), list[dict]()
        self.refusals, self._client, self._file = 0, client, file
        self.thread = threading.Thread(target=self._run, daemon=True)

    def _run(self) -> None:
        instants = itertools.groupby(line_rows(200_000), lambda row: row["timestamp"])
        for number, (_, group) in enumerate(instants):
            if self.stopping.wait(0.1):
                return
            rows = list(group)
            if number % 3 == 0:
                until(lambda rows=rows: self._post(rows))
                self.acknowledged_over_http += rows
            elif number % 3 == 1:
                self._client.publish(rows)
            else:
                with self._file.open("a") as file:
                    file.writelines(f"{json.dumps(row)}\n" for row in rows)
            self.sent += rows

    def _post(self, rows: list[dict]) -> bool:
        try:
            reply = WEB.post(f"{self.url}/events", json=rows)
        except httpx.TransportError:
            return False
        self.refusals += reply.status_code == 503
        return reply.is_success


def stored(store: Reader) -> Counter[tuple]:
    rows = records(store.table('time, "order", resource, event', "events"))
    return Counter(tuple(row.values()) for row in rows)


def tally(rows: list[dict]) -> Counter[tuple]:
    return Counter(tuple(row.values()) for row in list(rows))


def crashes(folder: Path) -> None:
    """Every life of the twin ends by SIGKILL. Some have a broker restart or a full disk first."""
    store, file, chance = Reader(folder / "twin.db"), folder / "events.jsonl", random.Random()
    file.touch()
    with LocalBroker("mosquitto", folder) as broker, PlantClient(broker.url) as client:
        flags = ["--window", "15m", "--sync-every", "1m", "--validate-every", "1m"]
        flags += ["--assimilate-every", "5m", "--follow", file, "--mqtt", broker.url, "--control"]
        plant, models = Plant(client, file), pd.DataFrame()
        for life in range(KILLS + 1):
            with TwinProcess(store.path, *flags) as twin:
                plant.url = twin.url
                assert not tally(plant.acknowledged_over_http) - stored(store)
                earlier, models = models, store.table("id, document", "models")
                assert earlier.empty or models[: len(earlier)].equals(earlier)
                until(lambda: not WEB.get(f"{plant.url}/status").json()["faults"])
                if life == 0:
                    plant.thread.start()
                    until(lambda: work_done(store)["checks"])
                time.sleep(chance.uniform(0, 20))
                if life % 4 == 1:
                    broker.stop()
                    time.sleep(chance.uniform(0, 3))
                    broker.start()
                if life % 4 == 2:  # No file of the twin's may be written beyond its first bytes.
                    resource.prlimit(twin.process.pid, resource.RLIMIT_FSIZE, (1000, -1))
                    time.sleep(chance.uniform(2, 5))
                    if life % 8 == 2:
                        resource.prlimit(twin.process.pid, resource.RLIMIT_FSIZE, (-1, -1))
                time.sleep(chance.uniform(0, 5))
                if life == KILLS:
                    plant.stopping.set()
                    plant.thread.join()
                    with contextlib.suppress(AssertionError):
                        until(lambda: not tally(plant.sent) - stored(store))
                    last = pd.Timestamp(plant.sent[-1]["timestamp"])
                    until(lambda last=last: loop_has_reached(store, last, "5min"))
                    count = WEB.get(f"{twin.url}/status").json()["events"]
    lost, extra = tally(plant.sent) - stored(store), stored(store) - tally(plant.sent)
    twice = len(client.decisions) - len({each["order"] for each in client.decisions})
    outcomes = Counter(store.table("outcome", "decisions")["outcome"])
    print(
        f"{KILLS} kills, {KILLS // 4} broker restarts, {KILLS // 4} full disks ({plant.refusals} "
        f"answers of 503): {len(plant.sent)} events sent, {count} counted, {lost.total()} lost, "
        f"{extra.total()} stored twice.\n"
        f"{len(client.decisions)} decisions received, {twice} twice; "
        f"in the store {dict(outcomes)}, {len(models)} models, {dict(work_done(store))}."
    )
    assert not (lost or extra or twice) and count == len(plant.sent)
    assert store.value("PRAGMA integrity_check") == "ok"


def main() -> None:
    trials = {each.__name__: each for each in (speed, memory, crashes)}
    for name in sys.argv[1:] or trials:
        with tempfile.TemporaryDirectory() as folder:
            trials[name](Path(folder))


if __name__ == "__main__":
    main()
