"""The memory of a run without a log, by its length, its orders in progress and what it keeps.

python benchmarks/memory.py
"""

import tracemalloc

import ocelgen
import twin_testbeds
from twin_testbeds import FAB


def show(what: str, model: ocelgen.Model, **settings) -> None:
    """The peak is of all that Python and numpy allocate. The kernel itself allocates nothing."""
    tracemalloc.start()
    summary = ocelgen.simulate(model, replications=1, **settings).summary()
    peak = tracemalloc.get_traced_memory()[1] / 2**20
    tracemalloc.stop()
    orders, in_progress = summary["orders"], summary["work_in_progress"]["mean"]
    print(f"| {what} | {orders:,} | {in_progress:,.0f} | {peak:.0f} MiB |")


def closed(model: ocelgen.Model, in_progress: int) -> ocelgen.Model:
    releases = model.releases.model_copy(update={"gap": None, "wip_limit": in_progress})
    return model.model_copy(update={"releases": releases})


def main() -> None:
    log = ocelgen.read_log(twin_testbeds.run(FAB, FAB.orders(500, seed=1), seed=1).events)
    model = ocelgen.generate(log)
    ocelgen.simulate(model)  # Loads the kernel.
    print("| Asked for | Orders | In progress | Peak |\n|---|---|---|---|")
    for count in (30_000, 300_000, 3_000_000):
        show("KPIs", model, count=count)
    for in_progress in (100_000, 400_000):
        show("KPIs", closed(model, in_progress), count=1_000_000)
    for count in (300_000, 1_200_000):
        show("Every order", model, count=count, keep_orders=True)


if __name__ == "__main__":
    main()
