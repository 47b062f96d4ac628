"""Operations per second on the fab: our engine beside a plain SimPy model, on one core."""

import math
import random
import statistics
import time

import simpy

import ocelgen
import twin_testbeds
from twin_testbeds import FAB

ROUNDS = 7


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


def rate(run) -> float:
    start = time.perf_counter()
    return run() / (time.perf_counter() - start)


def main() -> None:
    log = ocelgen.read_log(twin_testbeds.run(FAB, FAB.orders(500, seed=1), seed=1).events)
    model = ocelgen.generate(log)

    def ours() -> int:
        """The whole call: building the net, running it, and working out the KPIs."""
        results = ocelgen.simulate(model, count=20_000, replications=10, workers=1)
        return results.summary()["operations"]

    ours()
    rounds = [(rate(ours), rate(lambda: plain_simpy(5_000))) for _ in range(ROUNDS)]
    engine, baseline = (statistics.median(side) for side in zip(*rounds, strict=True))
    ratios = sorted(one / other for one, other in rounds)
    print(f"ocelgen      {engine:12,.0f} operations/s")
    print(f"plain SimPy  {baseline:12,.0f} operations/s")
    print(
        f"ratio        {statistics.median(ratios):12.1f} "
        f"(median of {ROUNDS} alternating rounds, {ratios[0]:.1f} to {ratios[-1]:.1f})"
    )


if __name__ == "__main__":
    main()
