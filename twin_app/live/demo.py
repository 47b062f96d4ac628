"""The plant for ``ocelgen demo --live``: a simulated line that the live twin controls.

The five-machine line of `twin_testbeds` runs faster than real time, sends its events straight to
the twin, and obeys the twin's routing decisions. `STORY` tells the user what happens.
"""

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
# The length of the run in plant time, and the plant's seconds in one real second.
SECONDS, SPEED = 2400.0, 20.0
STORY = (
    f"A line of five machines runs for {SECONDS / 60:.0f} minutes, at up to {SPEED:.0f} times real "
    f"speed. M2 feeds M3 and M4 in turn.\nAt minute {CHANGE / 60:.0f}, M3 becomes three times as "
    "fast, and nobody tells the twin."
)
# Throughput is counted once the line has filled, and once it has got over the change.
_FILLED, _SETTLED = 300.0, CHANGE + 600.0


class Line:
    """The simulated plant. It takes decisions by direct calls, where a real one has a broker.

    `is_current` and `send` make it an `Outlet`, the twin's channel for decisions.
    """

    def __init__(self, seconds: float = SECONDS) -> None:
        self.plant, self._seconds = FiveMachineLine(seconds, seed=1), seconds

    def is_current(self) -> bool:
        """Return True: `run` stores all events before the plant moves on."""
        return True

    def send(self, decision: dict[str, Any]) -> bool:
        """Route an order as the twin has decided, and return True."""
        self.plant.send(decision["order"], decision["path"])
        return True

    def run(self, twin: Twin, pause: Callable[[float], bool]) -> bool:
        """Feed the line's events to the twin, and return whether it ran to the end.

        `pause(seconds)` must wait that long, and return True to stop the run. The plant also waits
        for the twin, so that the story is the same on a slow computer.
        """
        before, resumed = None, time.monotonic()
        while (events := self.plant.advance()) is not None:
            if not events:
                continue
            now = events[0]["timestamp"]
            # The real time that the last step took is deducted from the wait.
            if pause((now - (before or now)).total_seconds() / SPEED - time.monotonic() + resumed):
                return False
            before, resumed = now, time.monotonic()
            twin.receive([row | {"timestamp": now.isoformat()} for row in events], "the line")
            twin.settle()
        return True

    def summary(self, twin: Twin) -> dict[str, Any]:
        """Return the twin's models, and the parts an hour before and after M3 speeds up.

        For comparison, the same line is also run without control.
        """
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
    """Return the rate at which parts left M5, between two times in seconds from the first event."""
    events = pd.DataFrame(plant.events)
    seconds = (events["timestamp"] - events["timestamp"][0]).dt.total_seconds()
    done = (events["resource"] == "M5") & (events["event"] == "Route")
    return float((done & seconds.between(since, until)).sum() * HOUR / (until - since))


def emptied(path: Path) -> Path:
    """Remove the store of an earlier demo, and return its path.

    Raise InputError if the file there is not a store, or is in use.
    """
    # Opening it makes those checks, and creates the file if there is none.
    Store(path).close()
    path.unlink()
    return path
