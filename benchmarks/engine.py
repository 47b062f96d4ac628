"""Operations per second: our engine beside a plain SimPy model of the fab, and on two cores.

python benchmarks/engine.py [MODEL]

MODEL is a larger plant to set beside the fab, such as one mined from the SMT2020 log.
"""

import math
import random
import statistics
import sys
import time

import simpy

import ocelgen
import twin_testbeds
from twin_testbeds import FAB

ROUNDS = 7
REPLICATIONS = 10  # The default of `simulate`.


def plain_simpy(lots: int) -> int:
    """A process for each lot, a Resource for each station, and no log. Batches become slots."""
    env, rng = simpy.Environment(), random.Random(0)
    stations = {
        each.name: (
            simpy.Resource(env, each.machines * each.batch[1]),
            math.log(each.mean_for("P1")),
            each.cv,
        )
        for each in FAB.stations
    }
    kinds = rng.choices(list(FAB.mix), list(FAB.mix.values()), k=lots)

    def lot(route):
        for name in route:
            resource, mu, sigma = stations[name]
            with resource.request() as request:
                yield request
                yield env.timeout(rng.lognormvariate(mu, sigma))

    def source():
        for kind in kinds:
            yield env.timeout(rng.gammavariate(FAB.gap_cv**-2, FAB.gap * FAB.gap_cv**2))
            env.process(lot(FAB.routes[kind]))

    env.process(source())
    env.run()
    return sum(len(FAB.routes[kind]) for kind in kinds)


def rate(run, clock=time.process_time) -> float:
    start = clock()
    return run() / (clock() - start)


def simulation(model, workers=1, **size):
    """The whole call: building the net, running it, and working out the stations' KPIs."""

    def run() -> int:
        results = ocelgen.simulate(model, workers=workers, **size)
        assert len(results.stations)
        return results.operations

    return run


def show_ratio(what, ones, others, digits=1) -> None:
    ratios = sorted(one / other for one, other in zip(ones, others, strict=True))
    low, middle, high = (
        f"{x:.{digits}f}" for x in (ratios[0], statistics.median(ratios), ratios[-1])
    )
    print(f"{what:34}{middle:>12} (median of {ROUNDS} alternating rounds, {low} to {high})")


def main() -> None:
    log = ocelgen.read_log(twin_testbeds.run(FAB, FAB.orders(500, seed=1), seed=1).events)
    model, size = ocelgen.generate(log), {"count": 20_000, "replications": REPLICATIONS}
    sides = {"ocelgen": simulation(model, **size), "plain SimPy": lambda: plain_simpy(5_000)}
    for path in sys.argv[1:]:
        sides[path] = simulation(
            ocelgen.load_model(path), duration="200d", replications=REPLICATIONS
        )

    sides["ocelgen"]()
    rounds = [[rate(run) for run in sides.values()] for _ in range(ROUNDS)]
    rates = dict(zip(sides, zip(*rounds, strict=True), strict=True))
    for name, own in rates.items():
        print(f"{name:34}{statistics.median(own):12,.0f} operations per second of CPU time")
    show_ratio("ocelgen / plain SimPy", rates["ocelgen"], rates["plain SimPy"])
    for path in sys.argv[1:]:
        show_ratio("that model / the fab", rates[path], rates["ocelgen"], digits=2)

    # This one is by the wall clock, so it needs two idle cores.
    threads = [simulation(model, workers, **size) for workers in (2, 1)]
    rounds = [[rate(run, time.perf_counter) for run in threads] for _ in range(ROUNDS)]
    show_ratio("two threads / one", *zip(*rounds, strict=True), digits=2)


if __name__ == "__main__":
    main()
