"""Which path is best for each order at a branching point (Lugaresi et al. 2023, section 4.2).

Every path, and the plant's own rule as the default, is simulated from the plant's state on the same
random numbers. The paths race in rounds of replications: one that is clearly behind drops out, and
the race ends once it is clear whether the best gains enough over the default.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from assimilation.control.paths import Path, Paths, place_of
from assimilation.forecasting.present import present_plant
from ocelgen import EventLog, InputError, Model, PlantState
from ocelgen.arrays import Floats
from ocelgen.times import Time
from ocelgen.toolkit import Aligner, PathTrials, state_caveats, with_order_types

# Replications come in rounds of this many.
_ROUND = 20
# The mined parameters are drawn so many times. It divides a round, which so uses all draws alike.
_DRAWS = 5
# A difference between two paths is clear at so many standard errors.
_CLEAR = 3.0
# An order is decided only if the chance that it is at the branching point is above this.
_SURELY_THERE = 0.9
# An order that never gets out counts as taking so many seconds: far more than any that does.
_NEVER = 1e12
# A mean from here up includes such a run, and is reported as NaN.
_INCLUDES_NEVER = 1e9
# The trial in which the order is left to the plant's own rule. Paths are the trials from 1.
_DEFAULT = 0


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
    """How a decision is made."""

    #: The least gain for which a path is recommended.
    threshold: float
    #: For each path: at most so many, or exactly so many if it is not `adaptive`.
    replications: int
    seed: int
    adaptive: bool = True

    def checked(self) -> "Effort":
        """Return it, or raise `InputError` for a setting that is out of range."""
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
    """Return a row for each order at a branching point, with the fields of a `Decision`.

    Each allows for the paths recommended to the orders ahead of it. `model`, `at` and `update` are
    as for `predict`. Notes and caveats are in `attrs`.
    """
    effort = Effort(threshold, replications, seed).checked()
    model, state, notes = present_plant(log, model, at, update)
    order_types = [position.order_type for position in state.positions]
    paths = Paths(Aligner(with_order_types(model, order_types)))

    decisions = []
    chosen: dict[str, Path] = {}
    for number in at_branching_points(paths, state):
        decision, path = decide(model, paths, state, number, chosen, effort)
        decisions.append(decision)
        if decision.recommended:
            chosen[decision.order] = path

    table = pd.DataFrame(decisions, columns=list(Decision._fields))
    table.insert(0, "at", pd.Series(state.at, table.index))
    table.attrs["notes"] = notes
    table.attrs["caveats"] = state_caveats(model, state)
    return table


def at_branching_points(paths: Paths, state: PlantState) -> list[int]:
    """Return the orders that are at a branching point or on their way, those in process first.

    An order is given by its number among the state's positions.
    """
    numbers = [
        number
        for number, position in enumerate(state.positions)
        if position.order
        and position.ways[0].chance > _SURELY_THERE
        and paths.alternatives(position.order_type, place_of(position))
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
    """Return the decision for the order with this `number`, and the best path that it names.

    The other orders keep to the paths `chosen` for them, or else to the model's rules.
    """
    position = state.positions[number]
    options = paths.from_place(position.order_type, place_of(position))
    trials = PathTrials(
        model,
        state,
        number,
        [path.moves for path in options],
        others={
            other_number: chosen[other.order].moves
            for other_number, other in enumerate(state.positions)
            if other.order and other.order in chosen
        },
        draws=_DRAWS,
        seed=effort.seed,
    )
    result = _race(trials, len(options), effort)
    path = options[result.best_trial - 1]
    gain = 1 - result.best_mean / result.default_mean if result.default_mean else 0.0
    decision = Decision(
        order=str(position.order),
        station=position.ways[0].station,
        path=path.stations,
        remaining_s=_reported(result.best_mean),
        default_s=_reported(result.default_mean),
        gain=gain,
        recommended=gain >= effort.threshold,
        replications=result.replications,
    )
    return decision, path


class _RaceResult(NamedTuple):
    best_trial: int
    #: Mean remaining times, in seconds.
    best_mean: float
    default_mean: float
    #: Over all trials.
    replications: int


def _race(trials: PathTrials, paths: int, effort: Effort) -> _RaceResult:
    """Run so many paths and the default in rounds, until the advice is clear or effort is spent."""
    #: For each trial that is still in the race: the order's remaining time in each replication.
    times: dict[int, Floats] = {trial: np.zeros(0) for trial in range(paths + 1)}
    spent = 0
    for first in range(0, effort.replications, _ROUND):
        replications = range(first, min(first + _ROUND, effort.replications))
        for trial in times:
            latest = np.minimum(trials.remaining_times(trial, replications), _NEVER)
            times[trial] = np.concatenate([times[trial], latest])
        spent += len(replications) * len(times)

        contenders = [trial for trial in times if trial != _DEFAULT]
        best = min(contenders, key=lambda trial: times[trial].mean())
        if not effort.adaptive:
            continue
        for trial in contenders:
            if _is_clearly_positive(times[trial] - times[best]):
                del times[trial]
        if _is_advice_clear(times, best, effort.threshold):
            break
    return _RaceResult(best, float(times[best].mean()), float(times[_DEFAULT].mean()), spent)


def _is_advice_clear(times: Mapping[int, Floats], best: int, threshold: float) -> bool:
    """Return whether the best path clearly gains too little, or clearly enough and has no rival."""
    gain_beyond_threshold = (1 - threshold) * times[_DEFAULT] - times[best]
    if _is_clearly_positive(-gain_beyond_threshold):
        return True
    has_no_rival = times.keys() == {_DEFAULT, best}
    return has_no_rival and _is_clearly_positive(gain_beyond_threshold)


def _is_clearly_positive(differences: Floats) -> bool:
    """Return whether the mean of paired differences is above zero by more than chance."""
    return bool(np.mean(differences) > _CLEAR * np.std(differences) / (len(differences) - 1) ** 0.5)


def _reported(mean: float) -> float:
    return round(mean, 3) if mean < _INCLUDES_NEVER else math.nan
