"""The 21-day identical twin, and the cost of a step over a log ten times as long."""

import resource
import sys
import time

import numpy as np

import assimilation
from ocelgen.mining.routes import heuristics_miner
from twin_app.studies.identical_twin import DAYS
from twin_app.studies.support.twin_runs import WARM_UP, day_of, reality


def peak_mib() -> float:
    unit = 2**20 if sys.platform == "darwin" else 2**10
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / unit


def measure(days: int) -> np.ndarray:
    """For each step that was not skipped: its day, CPU seconds, and the peak memory so far."""
    log, rows = reality(days, seed=0).log, []
    began = last = time.process_time()

    def note(_: assimilation.Assimilator, step: assimilation.Step) -> None:
        nonlocal last
        if not step.skipped:
            rows.append((day_of(step.time), time.process_time() - last, peak_mib()))
        last = time.process_time()

    assimilation.assimilate(log, on_step=note)
    seconds = time.process_time() - began
    print(f"{days} days: {len(rows)} steps, {seconds:.0f} s of CPU, {peak_mib():.0f} MiB at peak")
    return np.array(rows)


heuristics_miner.load()
measure(DAYS)
tenths = np.array_split(measure(WARM_UP + 10 * (DAYS - WARM_UP)), 10)
# The history that is kept fills up during the first tenth.
for name, rows in (("second", tenths[1]), ("last", tenths[-1])):
    print(f"A step in the {name} tenth: {rows[:, 1].mean():.2f} s, {rows[-1, 2]:.0f} MiB at peak")
print(f"Ratio: {tenths[-1][:, 1].mean() / tenths[1][:, 1].mean():.2f}")
