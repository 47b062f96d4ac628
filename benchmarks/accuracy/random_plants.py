"""How well `generate` does, with no flags, on the dirty logs of random plants.

Each seed gives a plant with two or three behaviours, and a log with one or two kinds of dirt. The
mined model and the true plant then run the same fresh orders, at the log's load and at 10% more.

The error is that of the mean cycle time, overall or of one order type, whichever is worst. The
noise is the standard deviation of the overall mean between runs of the true plant. A plant is met
if both errors are within their targets, or within 1.5 times the noise. "Holds" says whether the
plant's interval for that worst mean, `plant_low` to `plant_high`, has the truth in it. A plant that
is refused, or crashes, is a miss whose interval does not hold.

Seeds from 2000 up are for the published figure. Use lower ones while working on mining.
"""

import argparse
import random
import tempfile
import time
from dataclasses import dataclass, replace
from pathlib import Path

import pandas as pd
from truth import true_runs

import ocelgen
from twin_testbeds import BEHAVIOURS, DIRT, START, Plant, dirty_log, random_plant, run

#: By orders file: its release rate over the log's, and the error that is allowed.
LOADS = {"same_load": 1.0, "more_load": 1.1}
TARGETS = {"same_load": 0.05, "more_load": 0.075}
#: An error is also allowed if it is at most this many times the noise.
NOISE_FACTOR = 1.5
#: About 18 weeks of log, and 6 weeks of fresh orders from the same first day.
LOGGED_ORDERS = 3000
FRESH_ORDERS = 1000
#: With ten runs, the truth's standard error is about a fifth of the allowed error at most.
TRUE_RUNS = 10
REPLICATIONS = 40
#: The name under which the mean of all orders stands beside those of the order types.
OVERALL = "all"
#: The verdicts that the totals count.
MET = "met"
COVERED = "**miss**, in the interval"
#: Pairs that are never drawn. A line with buffers has no batches, and rework would deadlock it.
#: In the other two, one kind of dirt would hide the other.
CLASHES = (
    {"buffer", "batch"},
    {"buffer", "rework"},
    {"slices", "paused_slices"},
    {"stale_starts", "completions"},
)


@dataclass(frozen=True)
class Case:
    """One plant of the study, and the dirt in its log."""

    seed: int
    behaviours: list[str]
    dirt: list[str]
    plant: Plant


@dataclass(frozen=True)
class Score:
    """How a model did at one load."""

    error: float
    noise: float
    is_met: bool
    interval_holds: bool


def draw_case(seed: int) -> Case:
    """Return the same case for the same seed. Holidays count as dirt, but change the plant."""
    rng = random.Random(f"study {seed}")
    behaviours = draw_names(rng, BEHAVIOURS, rng.randint(2, 3))
    dirt = draw_names(rng, (*DIRT, "holidays"), rng.randint(1, 2))
    plant = random_plant(seed, behaviours)
    if "holidays" in dirt:
        plant = replace(plant, closures=draw_holidays(rng))
    return Case(seed, behaviours, dirt, plant)


def draw_names(rng: random.Random, names: tuple[str, ...], count: int) -> list[str]:
    """Return `count` names, no two of which clash."""
    while True:
        drawn = set(rng.sample(names, count))
        if not any(pair <= drawn for pair in CLASHES):
            return sorted(drawn)


def draw_holidays(rng: random.Random) -> list[tuple[str, str]]:
    """Return three single weekdays and one Monday to Friday. The fresh orders meet one of them."""
    weeks = [rng.randint(1, 4), *rng.sample(range(7, 17), 3)]
    closed_week = rng.choice(weeks)
    closures = []
    for week in weeks:
        weekdays = pd.date_range(START + pd.Timedelta(weeks=week), periods=5).strftime("%Y-%m-%d")
        if week == closed_week:
            closures.append((weekdays[0], weekdays[-1]))
        else:
            holiday = rng.choice(list(weekdays))
            closures.append((holiday, holiday))
    return closures


def write_files(case: Case, folder: Path) -> None:
    """Write the log, the orders files and each true run's means, unless the folder has them."""
    if (folder / "truth.csv").exists():
        return
    folder.mkdir(parents=True, exist_ok=True)
    plant = case.plant
    events = run(plant, plant.orders(LOGGED_ORDERS, case.seed), case.seed).events
    log = dirty_log(events, set(case.dirt) - {"holidays"}, case.seed, plant=plant)
    log.to_csv(folder / "log.csv", index=False)
    truths = {}
    for load, factor in LOADS.items():
        orders = plant.orders(FRESH_ORDERS, case.seed + 10_000, factor)
        orders.to_csv(folder / f"orders_{load}.csv", index=False)
        runs = true_runs(plant, orders, TRUE_RUNS)
        means = runs.pivot_table("cycle_time_s", index="run", columns="order_type")
        means[OVERALL] = runs.groupby("run")["cycle_time_s"].mean()
        truths[load] = means
    # Written last, so that an interrupted folder is made again.
    pd.concat(truths, names=["load"]).to_csv(folder / "truth.csv")


def score(model: ocelgen.Model, folder: Path, load: str) -> Score:
    """Run one orders file through the model, and compare it with the true plant."""
    runs = pd.read_csv(folder / "truth.csv", index_col=["load", "run"]).loc[load]
    truth = runs.mean()
    noise = runs[OVERALL].std() / truth[OVERALL]
    kpis = ocelgen.simulate(model, folder / f"orders_{load}.csv", replications=REPLICATIONS).kpis
    cycle_times = kpis[kpis["kpi"] == "cycle_time_s"].fillna({"of": OVERALL}).set_index("of")
    errors = cycle_times.loc[truth.index, "mean"] / truth - 1
    if errors.isna().any():
        raise ValueError("The model gives no cycle time for some order type.")
    worst = errors.abs().idxmax()
    low, high = cycle_times.loc[worst, ["plant_low", "plant_high"]]
    allowed = max(TARGETS[load], NOISE_FACTOR * noise)
    return Score(errors[worst], noise, abs(errors[worst]) <= allowed, low <= truth[worst] <= high)


def study(folder: Path, quick: bool) -> tuple[str, list[str]]:
    """Mine and score one case. Return its verdict, and the cells of its figures."""
    try:
        model = ocelgen.generate(ocelgen.read_log(folder / "log.csv"), quick=quick)
        scores = [score(model, folder, load) for load in LOADS]
    except Exception as error:  # A failure of any kind is a result of the study.
        reason = str(error).partition("\n")[0]
        return f"**failed**: {type(error).__name__}: {reason}", [""] * 4
    misses = [result for result in scores if not result.is_met]
    if not misses:
        verdict = MET
    elif all(miss.interval_holds for miss in misses):
        verdict = COVERED
    else:
        verdict = "**miss**"
    return verdict, [
        *(f"{result.error:+.1%}" for result in scores),
        ", ".join(f"{result.noise:.1%}" for result in scores),
        ", ".join("yes" if result.interval_holds else "no" for result in scores),
    ]


def print_table(seeds: range, cache: Path, quick: bool) -> None:
    """Print a row for each plant, then the totals. The seconds are ocelgen's alone."""
    print("| Seed | Behaviours | Dirt | Error | At +10% | Noise | Holds | Verdict | Seconds |")
    print("|---" * 9 + "|")
    verdicts = []
    for seed in seeds:
        case = draw_case(seed)
        folder = cache / str(seed)
        write_files(case, folder)
        began = time.perf_counter()
        verdict, figures = study(folder, quick)
        seconds = time.perf_counter() - began
        verdicts.append(verdict)
        names = [str(seed), ", ".join(case.behaviours), ", ".join(case.dirt)]
        print(f"| {' | '.join([*names, *figures, verdict])} | {seconds:.0f} |", flush=True)
    met = verdicts.count(MET)
    covered = verdicts.count(COVERED)
    print(f"\n{met} of {len(seeds)} plants are within the target.")
    print(f"The interval holds the truth for {covered} of the other {len(seeds) - met}.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("first", nargs="?", type=int, default=2000, help="the first seed")
    parser.add_argument("count", nargs="?", type=int, default=50, help="the number of plants")
    parser.add_argument("--quick", action="store_true", help="mine as `generate --quick` does")
    parser.add_argument(
        "--cache", type=Path, help="a folder for the logs and truths; empty it if the plants change"
    )
    arguments = parser.parse_args()
    seeds = range(arguments.first, arguments.first + arguments.count)
    with tempfile.TemporaryDirectory() as scratch:
        print_table(seeds, arguments.cache or Path(scratch), arguments.quick)


if __name__ == "__main__":
    main()
