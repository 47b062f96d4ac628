"""A test plant: the five-machine closed line of Lugaresi et al. 2023, section 5, without conveyors.

Twelve pallets go through machines 1, 2, 3 or 4, and 5. Machine 2 sends them to 3 and 4 in turn,
unless it is told otherwise. A controller can run the line step by step with `advance`, and route
parts with `send`. Times are in seconds.
"""

import itertools
import random
from collections.abc import Generator
from typing import Any

import pandas as pd
import simpy

from twin_testbeds._plant import START

#: The number of pallets; the standard deviation of every processing time; the time at which machine
#: 3 speeds up; and its mean processing time from then on.
PALLETS, SD, CHANGE, FAST = 12, 2.0, 900.0, 25.0
#: The mean of each machine's processing times, which are normal, but at least 1 s.
MEANS = {"M1": 11.0, "M2": 17.0, "M3": 80.0, "M4": 80.0, "M5": 10.0}


class FiveMachineLine:
    """One run of the line, `seconds` long. Machine 3 becomes `FAST` at the time `CHANGE`.

    If it is `all_knowing`, it sends each part to where the true times say it will be done first.
    """

    def __init__(self, seconds: float, seed: int, all_knowing: bool = False) -> None:
        #: The log so far, a dict for each event, and how many parts have left machine 5.
        self.events: list[dict[str, Any]] = []
        self.parts = 0
        self._env, self._seconds, self._all_knowing = simpy.Environment(), seconds, all_knowing
        self._queues = {name: simpy.Store(self._env) for name in MEANS}
        self._expected_end: dict[str, float] = {}
        self._sent: dict[str, str] = {}
        self._turns, self._reported = itertools.cycle(["M3", "M4"]), 0
        self._names = (f"part {number:05}" for number in itertools.count(1))
        for part in itertools.islice(self._names, PALLETS):
            self._arrive(part, "M1")
        for name in MEANS:
            self._env.process(self._machine(name, random.Random(f"{seed} {name}")))

    def advance(self) -> list[dict[str, Any]] | None:
        """Run through the next instant at which anything happens, and return its events.

        Returns None once the run is over.
        """
        if (time := self._env.peek()) > self._seconds:
            return None
        while self._env.peek() == time:
            self._env.step()
        events, self._reported = self.events[self._reported :], len(self.events)
        return events

    def send(self, order: str, path: tuple[str, ...]) -> None:
        """Have `order` go to `path[0]`, "M3" or "M4", when it leaves machine 2."""
        self._sent[order] = path[0]

    def run(self) -> "FiveMachineLine":
        """Run to the end with no control from outside, and return the line itself."""
        self._env.run(self._seconds)
        return self

    def _log(self, part: str, resource: str, event: str) -> None:
        time = START + pd.Timedelta(round(self._env.now * 1000), "ms")
        self.events.append({"timestamp": time, "order": part, "resource": resource, "event": event})

    def _arrive(self, part: str, name: str) -> None:
        self._log(part, name, "Arrive")
        self._queues[name].put(part)

    def _mean(self, name: str) -> float:
        return FAST if name == "M3" and self._env.now >= CHANGE else MEANS[name]

    def _done_after(self, name: str) -> float:
        """Return the expected seconds until a part sent to this machine now would be done."""
        busy = max(self._expected_end.get(name, 0) - self._env.now, 0)
        return busy + (len(self._queues[name].items) + 1) * self._mean(name)

    def _machine(self, name: str, rng: random.Random) -> Generator[simpy.Event, Any, None]:
        while True:
            part = yield self._queues[name].get()
            self._log(part, name, "Produce")
            self._expected_end[name] = self._env.now + self._mean(name)
            yield self._env.timeout(max(rng.gauss(self._mean(name), SD), 1.0))
            del self._expected_end[name]
            self._log(part, name, "Route")
            if name == "M2":
                best = min(("M3", "M4"), key=self._done_after) if self._all_knowing else None
                self._arrive(part, self._sent.pop(part, "") or best or next(self._turns))
            elif name == "M5":
                self.parts += 1
                self._arrive(next(self._names), "M1")
            else:
                self._arrive(part, "M2" if name == "M1" else "M5")
