"""Names the causes of a failed check.

A check is one comparison of log and model, which looks back over a window of time. A signal is one
thing that is watched, such as a resource's processing times. Its reading is a number at each check,
high where the two disagree.
"""

from collections.abc import Mapping

import numpy as np

from assimilation.monitoring.readings import CycleTimes
from ocelgen.arrays import Floats
from ocelgen.durations import format_duration
from ocelgen.toolkit import Change, Signal

#: So many changes are told for one check. The rest are counted.
_MOST_CAUSES = 3


def changes_behind(signals: list[Signal], strengths: Floats, check: int) -> dict[str, Change]:
    """Return, by subject, the change behind its strongest signal that is above its limit.

    `strengths` has each signal's reading at this `check`, as a multiple of its limit. The
    strongest change comes first, and those that probably follow from another come last.
    """
    above_limit = np.flatnonzero(strengths > 1)
    changes = {}
    for position in sorted(above_limit, key=lambda position: -strengths[position]):
        signal = signals[position]
        if signal.subject not in changes:
            changes[signal.subject] = signal.explain(check)
    subjects = sorted(changes, key=lambda subject: changes[subject].secondary)
    return {subject: changes[subject] for subject in subjects}


def cause_in_words(changes: Mapping[str, Change], cycle_times: CycleTimes) -> str:
    """Return the first few changes in one line. Without any, the cycle times are the cause."""
    if not changes:
        real = format_duration(cycle_times.real_mean)
        simulated = format_duration(cycle_times.simulated_mean)
        return f"Cycle times differ (mean {real}, in the model {simulated}); no resource stands out"
    causes = [f"{change.subject}: {change.evidence}" for change in changes.values()]
    if len(causes) > _MOST_CAUSES:
        causes[_MOST_CAUSES:] = [f"and {len(causes) - _MOST_CAUSES} more"]
    return "; ".join(causes)
