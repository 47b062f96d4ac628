"""The accuracy table: python benchmarks/accuracy/table.py DATA_FOLDER [--seeds FIRST COUNT]."""

import argparse
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from job_shop import job_shop
from lines import first_stretch
from truth import differences, reference_plant, true_means, worst_error

import ocelgen
import twin_testbeds

METHODS = ("default", "paper")
LOADS = {"same_load": 1.0, "more_load": 1.1}
MIXED = [name for name in twin_testbeds.BEHAVIOURS if name != "buffer"]
Row = list[str]


def bounds(kind: str) -> tuple[float, float]:
    return (0.10, 0.15) if kind in ("failure", "mixed") else (0.05, 0.075)


def percent(values) -> str:
    return ", ".join(f"{value:+.1%}" for value in values)


def row(case: str, limits, errors: dict, wrong: list[str] = ()) -> Row:
    """`errors` has, by method, a pair for each plant. The worst of each side is shown."""
    table = {method: np.array(errors[method]).reshape(-1, 2) for method in METHODS}
    worst = [each[abs(each).argmax(axis=0), [0, 1]] for each in table.values()]
    misses, plants = (abs(table["default"]) > limits).any(axis=1).sum(), len(table["default"])
    verdicts = [f"**miss** on {misses} of {plants}" if plants > 1 else "**miss**"] * bool(misses)
    verdicts += [f"**miss**: {'; '.join(wrong)}"] * bool(wrong)
    target = ", ".join(f"{100 * limit:g}%" for limit in limits)
    return [case, target, *map(percent, worst), ". ".join(verdicts) or "met"]


def reference_plants(folder: Path) -> Iterator[Row]:
    for plant_folder in sorted(path.parent for path in folder.glob("*/truth.json")):
        plant, truth = reference_plant(plant_folder)
        log = ocelgen.read_log(plant_folder / "log.parquet")
        models = {method: ocelgen.generate(log, method=method) for method in METHODS}
        errors = {
            method: [
                worst_error(model, plant_folder / f"orders_{load}.csv.gz", truth[load])
                for load in LOADS
            ]
            for method, model in models.items()
        }
        name = plant_folder.name
        yield row(
            f"Reference `{name}`", bounds(name), errors, differences(plant, models["default"])
        )


def random_plants(seeds: range) -> Iterator[Row]:
    for kind in (*twin_testbeds.BEHAVIOURS, "mixed"):
        errors, wrong = {method: [] for method in METHODS}, []
        for seed in seeds:
            plant = twin_testbeds.random_plant(seed, MIXED if kind == "mixed" else [kind])
            history = twin_testbeds.run(plant, plant.orders(3000, seed), seed)
            log = ocelgen.read_log(history.events)
            unseen = [plant.orders(1000, seed + 10_000, load) for load in LOADS.values()]
            truths = [true_means(plant, orders) for orders in unseen]
            for method in METHODS:
                model = ocelgen.generate(log, method=method)
                errors[method] += map(worst_error, [model] * 2, unseen, truths, [100] * 2)
                if method == "default":
                    found = differences(plant, model, history.blockings)
                    wrong += [f"seed {seed} {each}" for each in found]
        yield row(f"{len(seeds)} random `{kind}`", bounds(kind), errors, wrong)


def lego_lines(data: Path) -> Iterator[Row]:
    log = ocelgen.read_log(data / "lego-5" / "case1.db")
    errors = {method: first_stretch(log, method, 900)["then"] for method in METHODS}
    yield row("LEGO 5, first 900 s", (0.05, 0.05), errors)
    for path in sorted((data / "lego-2").glob("*.txt")):
        both = {method: first_stretch(ocelgen.read_log(path), method) for method in METHODS}
        for period, half, limit in (("then", "first", 0.05), ("later", "second", 0.1)):
            errors = {method: both[method][period] for method in METHODS}
            yield row(f"LEGO 2 {path.stem.split('_')[0]}, {half} half", (limit, limit), errors)


def workers(folder: Path) -> Iterator[Row]:
    job_shop(folder, "default", 1)  # Imports what mining needs.
    scores = {method: job_shop(folder, method, 5) for method in METHODS}
    figures = pd.DataFrame({m: [*runs.mean(), seconds] for m, (runs, seconds) in scores.items()})
    targets = {"3-gram distance": 0.45, "cycle-time distance, h": 40, "mining with `--quick`, s": 3}
    for (name, limit), values in zip(targets.items(), figures.to_numpy(), strict=True):
        verdict = "met" if values[0] <= limit else "**miss**"
        yield [f"Job shop, {name}", f"{limit:g}", *(f"{value:.3g}" for value in values), verdict]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--seeds", nargs=2, type=int, default=(100, 5))
    arguments = parser.parse_args()
    data, (first, count) = arguments.data, arguments.seeds
    print("| Case | Target | Default | `--method paper` | |\n|---|---|---|---|---|")
    for rows in (
        reference_plants(data / "plants"),
        random_plants(range(first, first + count)),
        lego_lines(data),
        workers(data / "production"),
    ):
        for cells in rows:
            print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
