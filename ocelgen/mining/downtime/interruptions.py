"""Models the operations that were held up alone as interruptions.

An interruption is a stop within an operation. It comes at random, once in so much processing time.
"""

from ocelgen.durations import format_duration
from ocelgen.mining.downtime.held_up import HeldUpOperations
from ocelgen.mining.evidence import Finding
from ocelgen.model.edits.downtime import SetInterruptions
from ocelgen.model.part import rounded
from ocelgen.model.stations import Interruptions
from ocelgen.stats.fitting import fit_best


def fit_interruptions(station: str, operations: HeldUpOperations, work: float) -> Finding | None:
    """Return a station's interruptions, or None if shutdowns explain all the time that it lost.

    `work` is the processing time of all its operations together, in seconds.
    """
    lost = operations.lost[operations.unexplained]
    if not len(lost):
        return None
    fit = fit_best(lost)
    every_s = rounded(work / len(lost))
    interruptions = Interruptions(every_s=every_s, duration=fit.distribution)
    return Finding(
        "interruptions",
        station,
        f"every {format_duration(every_s)} of work; {fit.distribution}",
        f"{len(lost)} of {len(operations.lost)} operations take far longer than their like",
        fits=((f"{station}, interruption", fit),),
        edits=(SetInterruptions(station, interruptions),),
    )
