"""The five-machine line, speeded up, with the twin in control of it."""

import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandas as pd

from ocelgen.durations import HOUR
from twin_app.live.settings import Settings
from twin_app.live.store.database import Store
from twin_app.live.store.history import history, records
from twin_app.live.twin import Twin
from twin_testbeds.five_machines import CHANGE, FiveMachineLine

SETTINGS = Settings.parse("15m", sync="30s", validate="1m", assimilate="10m")
SECONDS, SPEED = 2400.0, 20.0
STORY = (
    f"A line of five machines runs for {SECONDS / 60:.0f} minutes, at up to {SPEED:.0f} times real "
    f"speed. M2 feeds M3 and M4 in turn.\nAt minute {CHANGE / 60:.0f}, M3 becomes three times as "
    "fast, and nobody tells the twin."
)
# Throughput is counted once the line has filled, and once it has got over the change.
_FILLED, _SETTLED = 300.0, CHANGE + 600.0


class Line:
    """The plant, with a wire to the twin where a real one has a broker."""

    def __init__(self, seconds: float = SECONDS) -> None:
        self.plant, self._seconds = FiveMachineLine(seconds, seed=1), seconds

    def is_current(self) -> bool:
        return True

    def send(self, decision: dict[str, Any]) -> bool:
        self.plant.send(decision["order"], decision["path"])
        return True

    def run(self, twin: Twin, pause: Callable[[float], bool]) -> bool:
        """Say whether it ran to the end. `pause` waits so many seconds, and may stop it.

        The plant also waits for the twin, so that the story is the same on a slow computer.
        """
        before, resumed = None, time.monotonic()
        while (events := self.plant.advance()) is not None:
            if not events:
                continue
            now = events[0]["timestamp"]
            if pause((now - (before or now)).total_seconds() / SPEED - time.monotonic() + resumed):
                return False
            before, resumed = now, time.monotonic()
            twin.receive([row | {"timestamp": now.isoformat()} for row in events], "the line")
            twin.settle()
        return True

    def summary(self, twin: Twin) -> dict[str, Any]:
        """Parts an hour before the change and after it, also for the same line left alone."""
        alone = FiveMachineLine(self._seconds, seed=1).run()
        return {
            "parts_per_hour": {
                "before": parts_per_hour(self.plant, _FILLED, CHANGE),
                "after": parts_per_hour(self.plant, _SETTLED, self._seconds),
                "after_without_control": parts_per_hour(alone, _SETTLED, self._seconds),
            },
            "models": records(history(twin.store, "models")),
        }


def parts_per_hour(plant: FiveMachineLine, since: float, until: float) -> float:
    events = pd.DataFrame(plant.events)
    seconds = (events["timestamp"] - events["timestamp"][0]).dt.total_seconds()
    done = (events["resource"] == "M5") & (events["event"] == "Route")
    return float((done & seconds.between(since, until)).sum() * HOUR / (until - since))


def emptied(path: Path) -> Path:
    """Remove the store of an earlier demo. Any other file there, or one in use, is an error."""
    Store(path).close()
    path.unlink()
    return path
