"""Reading a log, beside pandas and pm4py, and at ten times the size.

Every figure comes from a process of its own, after its imports, and is the best of three.
Times are CPU time, summed over threads.
With ``--large``, ten million rows too. It needs Linux.
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import ocelgen
import twin_testbeds
from twin_testbeds import FAB

# The peak is reset after the imports, which Linux allows.
MEASURE = """
import re, sys, time
from pathlib import Path
{imports}
def mebibytes(name):
    return int(re.search(name + r":\\s*(\\d+)", Path("/proc/self/status").read_text())[1]) / 1024
path = sys.argv[1]
Path("/proc/self/clear_refs").write_text("5")
before, start = mebibytes("VmRSS"), time.process_time()
{work}
print(time.process_time() - start, mebibytes("VmHWM") - before)
"""
READERS = {
    "ocelgen": ("import ocelgen", "ocelgen.read_log(path)"),
    "read_csv, to_datetime": ("import pandas as pd", "pd.to_datetime(pd.read_csv(path).timestamp)"),
    "read_csv(parse_dates)": (
        "import pandas as pd",
        "pd.read_csv(path, parse_dates=['timestamp'])",
    ),
    "pm4py": ("import pm4py", "pm4py.read_ocel2_json(path)"),
}


def fab_events(rows: int) -> pd.DataFrame:
    """Runs of the fab one after another, with orders of their own."""
    events = twin_testbeds.run(FAB, FAB.orders(500, seed=1), seed=1).events
    events = events[["timestamp", "order", "resource", "event", "order_type"]]
    span = events["timestamp"].max() - events["timestamp"].min()
    runs = [
        events.assign(timestamp=events["timestamp"] + run * span, order=events["order"] + f"-{run}")
        for run in range(rows // len(events) + 1)
    ]
    return pd.concat(runs)[:rows]


def measure(reader: str, path: Path) -> tuple[float, float]:
    """Seconds, and MiB at the peak."""
    imports, work = READERS[reader]
    command = [sys.executable, "-c", MEASURE.format(imports=imports, work=work), str(path)]
    outputs = [subprocess.run(command, capture_output=True, check=True).stdout for _ in range(3)]
    seconds, memory = np.array([each.split()[-2:] for each in outputs], float).min(axis=0)
    return seconds, memory


def compare(folder: Path, name: str, rivals: list[str], rows: int) -> None:
    figures = []
    for size in (rows // 10, rows):
        ocelgen.write_log(ocelgen.read_log(fab_events(size)), folder / name)
        figures.append(measure("ocelgen", folder / name))
    (small, little), (seconds, memory) = figures
    print(
        f"{name}, {rows:,} rows: {seconds:.2f} s, {memory:.0f} MiB; against a tenth of the rows "
        f"{seconds / small:.1f} times the time and {memory / little:.1f} times the memory"
    )
    for rival in rivals:
        time, peak = measure(rival, folder / name)
        print(f"  {seconds / time:.2f} times the time, {memory / peak:.2f} the memory of {rival}")


def main() -> None:
    pandas = [name for name in READERS if name.startswith("read_csv")]
    with tempfile.TemporaryDirectory() as folder:
        compare(Path(folder), "log.csv", pandas, 1_000_000)
        compare(Path(folder), "log.json", ["pm4py"], 200_000)
        if "--large" in sys.argv:
            compare(Path(folder), "log.csv", pandas, 10_000_000)


if __name__ == "__main__":
    main()
