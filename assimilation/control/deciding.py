"""Which path is best for each order at a branching point, by simulating each."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from assimilation.control.paths import Path, Paths, RuleKey
from assimilation.forecasting.predicting import experiment_from
from assimilation.forecasting.runs import Outlook
from assimilation.forecasting.updating import present_model
from assimilation.state.synchronising import known_at, synchronise
from ocelgen import EventLog, InputError, Model, PlantState
from ocelgen.arrays import Floats
from ocelgen.logs.times import Time
from ocelgen.model.unseen import with_order_types
from ocelgen.net.plant_net import EXIT, TRIAL, Live
from ocelgen.net.variants import Variants, each_variant
from ocelgen.replay.alignment import Aligner, Place
from ocelgen.runs.caveats import model_caveats, order_caveats
from petri_sim import count, lookup

# Replications come in rounds of this many. A difference is clear at so many standard errors.
_ROUND, _CLEAR = 20, 3.0
# The mined parameters are drawn so many times, and each round tries every draw equally often.
_DRAWS = 5


class Decision(NamedTuple):
    """The best path for one order. Times are mean remaining cycle times."""

    order: str
    #: The branching point, and the stations after it.
    station: str
    path: tuple[str, ...]
    remaining_s: float
    default_s: float
    #: ``1 - remaining_s / default_s``, and whether that reaches the threshold.
    gain: float
    recommended: bool
    #: Over all paths and the default.
    replications: int


class Effort(NamedTuple):
    """`replications` for each path: at most, or exactly if it is not `adaptive`."""

    threshold: float
    replications: int
    seed: int
    adaptive: bool = True

    def checked(self) -> "Effort":
        if not 0 <= self.threshold < 1:
            raise InputError(
                f"--threshold must be from 0 to below 1, as 0.01 is, got {self.threshold}."
            )
        if self.replications < 2:
            raise InputError(f"--replications must be 2 or more, got {self.replications}.")
        return self


def route(
    log: EventLog,
    model: Model | None = None,
    *,
    at: Time | None = None,
    threshold: float = 0.01,
    update: bool = True,
    replications: int = 200,
    seed: int = 0,
) -> pd.DataFrame:
    """A row for each order at a branching point, with the fields of a `Decision`.

    Each allows for the paths recommended to the orders ahead of it. `model`, `at` and `update` are
    as for `predict`. Notes and caveats are in `attrs`.
    """
    effort, (known, moment) = Effort(threshold, replications, seed).checked(), known_at(log, at)
    current, changes = (model, []) if model and not update else present_model(known, model)
    state = synchronise(current, known, moment)
    paths = Paths(Aligner(with_order_types(current, [each.order_type for each in state.positions])))
    decisions, chosen = [], dict[str, Path]()
    for number in at_branching_points(paths, state):
        decision, path = decide(current, paths, state, number, chosen, effort)
        decisions.append(decision)
        chosen |= {decision.order: path} if decision.recommended else {}
    table = pd.DataFrame(decisions, columns=list(Decision._fields))
    table.insert(0, "at", pd.Series(moment, table.index))
    table.attrs["notes"] = [*(f"{each}." for each in changes), *state.warnings]
    table.attrs["caveats"] = [*model_caveats(current), *order_caveats(current, None, state)]
    return table


def at_branching_points(paths: Paths, state: PlantState) -> list[int]:
    """The numbers of the orders that are at one, or on their way; those in process come first."""
    numbers = [
        number
        for number, each in enumerate(state.positions)
        if each.order
        and each.ways[0].chance > 0.9
        and paths.alternatives(each.order_type, Place(*each.ways[0][:3]))
    ]
    return sorted(numbers, key=lambda number: state.positions[number].status != "processing")


def decide(
    model: Model,
    paths: Paths,
    state: PlantState,
    number: int,
    chosen: Mapping[str, Path],
    effort: Effort,
) -> tuple[Decision, Path]:
    """The other orders keep to the paths `chosen` for them, or else to the model's rules."""
    position = state.positions[number]
    options = paths.from_place(position.order_type, Place(*position.ways[0][:3]))
    steering: dict[RuleKey, dict[int, Any]] = defaultdict(dict)
    for other, each in enumerate(state.positions):
        for key, move in (
            chosen[each.order].moves.items() if each.order and each.order in chosen else ()
        ):
            steering[key][other] = move
    # The number of tokens in `TRIAL` says which path is tried. With none it is the default.
    for key in {key for path in options for key in path.moves}:
        moves = [-1, *(path.moves.get(key, -1) for path in options)]
        steering[key][number] = lookup(moves, count(TRIAL))
    variants = Variants(_DRAWS, effort.seed)
    experiment = experiment_from(model, Live(state, steering), None, effort.seed)
    forks = [replace(experiment, variants=variants).simulation([EXIT])]
    for _ in options:
        forks.append(forks[-1].fork())
        forks[-1].put(TRIAL)
    trials = [each_variant(fork, variants) for fork in forks]

    outlook, watched = Outlook(model, state), np.array([number])
    times: dict[int, list[float]] = {trial: [] for trial in range(len(trials))}
    done = spent = 0
    while done < effort.replications:
        more = range(done, done := min(done + _ROUND, effort.replications))
        for trial, own in times.items():
            runs = (trials[trial][r % _DRAWS].fork(replication=r) for r in more)
            own += (outlook.exits(run, watched).times[0] for run in runs)
        spent += len(more) * len(times)
        # An order that never gets out counts as far later than any that does.
        results = {trial: np.minimum(own, 1e12) for trial, own in times.items()}
        best = min(list(results)[1:], key=lambda trial: results[trial].mean())
        if effort.adaptive:
            beaten = [t for t in results if t and _is_positive(results[t] - results[best])]
            times = {trial: own for trial, own in times.items() if trial not in beaten}
            margin = (1 - effort.threshold) * results[0] - results[best]
            if _is_positive(-margin) or (len(times) == 2 and _is_positive(margin)):
                break
    remaining, default = float(results[best].mean()), float(results[0].mean())
    gain, path = 1 - remaining / default if default else 0.0, options[best - 1]
    means = (round(each, 3) if each < 1e9 else math.nan for each in (remaining, default))
    here = str(position.order), position.ways[0].station, path.stations
    return Decision(*here, next(means), next(means), gain, gain >= effort.threshold, spent), path


def _is_positive(differences: Floats | Sequence[float]) -> bool:
    """Whether the mean of paired differences clearly is."""
    return bool(np.mean(differences) > _CLEAR * np.std(differences) / (len(differences) - 1) ** 0.5)
