"""`generate` on a full-size fab, beside pm4py's Heuristics Miner alone, and on a tenth of the log.

Every figure comes from a process of its own, after its imports. Times are CPU time. Ours include
reading the file and writing the model; pm4py's begin with its table in memory.
"""

import argparse
import subprocess
import sys
import tempfile
from pathlib import Path

import pandas as pd

MEASURE = """
import resource, sys, time
path, folder = sys.argv[1:]
{setup}
began = time.process_time()
{work}
unit = 2**30 if sys.platform == "darwin" else 2**20
print(time.process_time() - began, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / unit)
"""
OURS = (
    "import ocelgen, ocelgen.generating\nocelgen.mining.routes.heuristics_miner.load()",
    "ocelgen.generate(ocelgen.read_log(path), quick=True).save(folder + '/model.json')",
)
LABELLED = """import pandas as pd, pm4py
events = pd.read_parquet(path)
events["activity"] = events["event"] + " " + {}"""
DISCOVER = (
    "pm4py.discover_heuristics_net("
    "events, activity_key='activity', case_id_key='order', timestamp_key='timestamp')"
)
#: The paper labels an event by its resource. By station, the miner has a tenth of the activities.
LABELS = {
    "resource": "events['resource']",
    "station": "events['resource'].str.replace('#.*', '', regex=True)",
}


def measured(setup: str, work: str, path: Path, folder: str) -> tuple[float, float]:
    """CPU seconds, and the peak memory in GiB."""
    script = MEASURE.format(setup=setup, work=work)
    done = subprocess.run(
        [sys.executable, "-c", script, str(path), folder],
        capture_output=True,
        text=True,
        check=True,
    )
    seconds, memory = done.stdout.split()[-2:]
    return float(seconds), float(memory)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("log", type=Path, help="smt2020/hvlm_75_days.parquet")
    log = parser.parse_args().log
    with tempfile.TemporaryDirectory() as folder:
        events, tenth = pd.read_parquet(log), Path(folder, "tenth.parquet")
        size = len(events)
        events[: size // 10].to_parquet(tenth)
        del events
        measured(*OURS, tenth, folder)  # Compiles, if need be.
        small, whole = (measured(*OURS, path, folder) for path in (tenth, log))
        for rows, (seconds, memory) in ((size // 10, small), (size, whole)):
            print(f"generate, {rows:,} events: {seconds:.1f} s, {memory:.2f} GiB")
        growth = (f"{large / little:.1f}" for little, large in zip(small, whole, strict=True))
        print("Ten times the events take {} times the time and {} times the memory".format(*growth))
        for name, label in LABELS.items():
            seconds, memory = measured(LABELLED.format(label), DISCOVER, log, folder)
            print(
                f"Heuristics Miner by {name}: {seconds:.1f} s, {memory:.2f} GiB; "
                f"generate takes {whole[0] / seconds:.2f} times as long"
            )


if __name__ == "__main__":
    main()
