"""One routing decision on the five-machine line, beside the same runs of its SimPy testbed.

python benchmarks/routing.py
"""

import statistics
import time

import pandas as pd

import assimilation
import ocelgen
from assimilation.control.deciding import Effort, at_branching_points, decide
from assimilation.control.paths import Paths
from ocelgen.replay.alignment import Aligner
from twin_testbeds.five_machines import FiveMachineLine

REPLICATIONS = 100

log = ocelgen.read_log(pd.DataFrame(FiveMachineLine(850, seed=0).run().events))
model = ocelgen.generate(log)
paths, effort = Paths(Aligner(model)), Effort(0.01, REPLICATIONS, 0, adaptive=False)
starts = log.operations.loc[log.operations["resource"] == "M2", "start"].dropna()
ours, simpy = [], []
for at in starts[-11:]:
    state = assimilation.synchronise(model, log, at)
    began = time.process_time()
    decision, _ = decide(model, paths, state, at_branching_points(paths, state)[0], {}, effort)
    ours.append(time.process_time() - began)
    began = time.process_time()
    for seed in range(decision.replications):
        FiveMachineLine(decision.default_s, seed).run()
    simpy.append(time.process_time() - began)

# The first decision loads the kernel.
ours_ms, simpy_ms = (1000 * statistics.median(each[1:]) for each in (ours, simpy))
print(f"One decision, {decision.replications} runs for two paths and the default: {ours_ms:.0f} ms")
print(
    f"As many SimPy runs of that length: {simpy_ms:.0f} ms, {simpy_ms / ours_ms:.0f} times as long"
)
