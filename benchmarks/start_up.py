"""What a user waits for: ``--help``, the first compilation, and mining a 500-lot log."""

import os
import resource
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

import twin_testbeds
from twin_testbeds import FAB

MINE = """
import resource, sys, time
import ocelgen, ocelgen.generating
from ocelgen.mining.routes import heuristics_miner
miner = heuristics_miner.load()
start = time.process_time()
log = ocelgen.read_log(sys.argv[1])
ocelgen.generate(log, quick=True).save(sys.argv[2])
unit = 2**20 if sys.platform == "darwin" else 2**10
peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / unit
print(f"{time.process_time() - start:.2f} s after imports, peak memory {peak:.0f} MiB")
"""


def children_time() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def timed(*arguments: str, **environment: str) -> tuple[float, subprocess.CompletedProcess[str]]:
    """The CPU time of a Python process: what it takes on a machine with nothing else to do."""
    start = children_time()
    done = subprocess.run(
        [sys.executable, *arguments],
        env={**os.environ, **environment},
        capture_output=True,
        text=True,
        check=True,
    )
    return children_time() - start, done


def main() -> None:
    bare, helping = (
        statistics.median(timed(*arguments)[0] for _ in range(7))
        for arguments in (("-c", "pass"), ("-m", "twin_app", "--help"))
    )
    print(f"--help: {helping:.2f} s, {helping / bare:.1f} times a bare Python start")
    with tempfile.TemporaryDirectory() as folder:
        log, model = (str(Path(folder, name)) for name in ("log.parquet", "model.json"))
        twin_testbeds.run(FAB, FAB.orders(500, seed=1), seed=1).events.to_parquet(log)
        total, done = timed("-c", MINE, log, model)
        print(f"reading and mining 500 lots: {done.stdout.strip()} ({total:.1f} s with imports)")
        for which in ("first", "second"):
            seconds, done = timed("-m", "twin_app", "simulate", model, NUMBA_CACHE_DIR=folder)
            print(f"{which} simulate: {seconds:.1f} s, saying {done.stderr.strip() or 'nothing'!r}")


if __name__ == "__main__":
    main()
