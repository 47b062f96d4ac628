"""The model side of the queue studies: stations in a row, as a net that is fed its ranks."""

import numpy as np
from numpy.typing import NDArray

from petri_sim import Distribution, Net, Simulation, colour, count, quantile

Floats = NDArray[np.float64]


class QueueNet:
    """The twin of `twin_testbeds.queues.departures`, with one distribution for all stations."""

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
        """When each order leaves. `ranks` has a row an order and a column a station."""
        run = self._empty.fork()
        colours = {f"u{station}": column for station, column in enumerate(ranks.T)}
        run.put("queue 0", {"order": np.arange(len(releases)), **colours}, at=releases)
        trace = run.run().trace()
        return trace.time[np.argsort(trace.colours["order"])]
