"""Show the progress of a command's simulations, and send them to a Dask cluster if asked."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext

from twin_app.commands.output import working

# Seconds before the pace of the work says anything about its end.
_SETTLED = 2.0


@contextmanager
def simulating(what: str, scheduler: str | None) -> Iterator[None]:
    """Show `what` and the share of runs done, on a terminal, while the block simulates.

    The runs go to the Dask cluster at the address `scheduler`, if one is given.
    """
    with working(what) as show:
        from ocelgen import on_cluster
        from petri_sim import watching

        cluster = nullcontext() if scheduler is None else on_cluster(scheduler)
        with cluster, watching(_meter(what, show)):
            yield


def _meter(what: str, show: Callable[[str], None]) -> Callable[[float], None]:
    """Return a callback that takes the share done, from 0 to 1, and shows it with the time left."""
    from ocelgen.durations import format_duration

    began = shown = 0.0

    def note(share: float) -> None:
        nonlocal began, shown
        now = time.monotonic()
        if share == 0:
            began = now
        elif share > 0.9999:
            show(what)
        elif now - shown > 0.1:
            shown, left = now, round((now - began) * (1 - share) / share)
            ending = f", about {format_duration(left)} to go" * (now - began > _SETTLED)
            show(f"{what}: {int(100 * share)}%{ending}")

    return note
