"""The DTW index beside dtaidistance's C code, on two series of 10,000 points.

dtaidistance runs with and without its pruning, and the smaller CPU time counts.
"""

import statistics
import time
from collections.abc import Callable

import numpy as np
from dtaidistance import dtw as dtaidistance

from twin_validators import dtw

POINTS, ROUNDS = 10_000, 7


def seconds(run: Callable[[], float]) -> float:
    start = time.process_time()
    run()
    return time.process_time() - start


def compare(name: str, one: np.ndarray, other: np.ndarray, band: int | None) -> None:
    def ours() -> float:
        return dtw(one, other, band=band)

    def theirs(pruning: bool) -> float:
        window = None if band is None else band + 1
        distance = dtaidistance.distance_fast(
            one, other, window=window, inner_dist="euclidean", use_pruning=pruning
        )
        return 1 - distance / max(one.max(), other.max()) / POINTS

    difference = abs(ours() - theirs(False))
    rounds = [
        (seconds(ours), min(seconds(lambda: theirs(False)), seconds(lambda: theirs(True))))
        for _ in range(ROUNDS)
    ]
    own, baseline = (statistics.median(side) for side in zip(*rounds, strict=True))
    ratios = sorted(slow / fast for fast, slow in rounds)
    print(
        f"{name}: {own * 1e3:.1f} ms against {baseline * 1e3:.1f} ms, "
        f"{statistics.median(ratios):.1f} times as fast ({ratios[0]:.1f} to {ratios[-1]:.1f} in "
        f"{ROUNDS} alternating rounds); the results differ by {difference:.0e}"
    )


def main() -> None:
    one, other = np.random.default_rng(0).gamma(2, size=(2, POINTS))
    compare("unrelated series", one, other, None)
    compare("close series", one, one + 0.05 * other, None)
    compare("unrelated, band of 500", one, other, 500)


if __name__ == "__main__":
    main()
