"""A line of queues as a Petri net: the model that the queue studies compare with their plant.

The net draws no random times. It is given a *rank* between 0 and 1 for each operation, and takes
that quantile of its distribution. With the ranks of the plant's own times, a run is "quasi
trace-driven": its operations are long where the plant's were.
"""

import numpy as np
from numpy.typing import NDArray

from petri_sim import Distribution, Net, Simulation, colour, count, quantile

Floats = NDArray[np.float64]


class QueueNet:
    """The net for the line of `twin_testbeds.queues.departures`.

    Each station has `servers` servers, and the distribution `time`. With `room`, an order starts
    only while it and the others bound for the next station, or already there, number at most that.
    """

    def __init__(
        self, time: Distribution, stations: int = 1, servers: int = 1, room: int | None = None
    ) -> None:
        net = Net(("order", *(f"u{station}" for station in range(stations))))
        for station in range(stations + 1):
            net.place(f"queue {station}", must_empty=station < stations)
            net.place(f"busy {station}", must_empty=True)
        for station in range(stations):
            busy, ahead = f"busy {station}", station + 1
            full = count(busy) + count(f"queue {ahead}") + count(f"busy {ahead}")
            net.transition(
                f"start {station}",
                f"queue {station}",
                busy,
                inhibitors={busy: servers},
                guard=full < room if room and ahead < stations else None,
                delay=quantile(time, colour(f"u{station}")),
            )
            net.transition(f"end {station}", busy, f"queue {ahead}", priority=1)
        self._empty = Simulation(net, record=f"end {stations - 1}")

    def departures(self, releases: Floats, ranks: Floats) -> Floats:
        """Return when each order leaves the line, in the order of `releases`.

        `ranks` has a row for each order and a column for each station.
        """
        run = self._empty.fork()
        colours = {f"u{station}": column for station, column in enumerate(ranks.T)}
        run.put("queue 0", {"order": np.arange(len(releases)), **colours}, at=releases)
        trace = run.run().trace()
        return trace.time[np.argsort(trace.colours["order"])]
