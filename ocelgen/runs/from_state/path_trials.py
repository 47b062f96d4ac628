"""Runs from a plant's state that differ only in the path of one order.

A *trial* is one of the alternatives: the order follows a given path, or the model's own rules. A
*draw* is one set of values that the mined parameters could also have, given the log.

Speed: one net is built for all paths. Where the order comes to a choice, its move is looked up by
the number of tokens in the place `TRIAL`, so each trial is a fork with one more token there.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

from ocelgen.model.state import PlantState
from ocelgen.net.plant_net import EXIT, TRIAL, Live
from ocelgen.net.variants import Variants, each_variant
from ocelgen.plant_model import Model
from ocelgen.runs.from_state.outlook import Outlook, experiment_from
from petri_sim import Expression, count, lookup

#: The choices that make a path. By routing rule, as (station, number of the rule there): the move
#: to make, as a position in the rule's `next`.
Moves = Mapping[tuple[str | None, int], int]

# In place of a move: the routing rule chooses as it always does.
_BY_RULE = -1


class PathTrials:
    """Trial 0 leaves an order to the model's rules, and trial n sends it along the n-th path.

    Replications with the same number have the same random numbers in every trial.
    """

    def __init__(
        self,
        model: Model,
        state: PlantState,
        order: int,
        paths: Sequence[Moves],
        *,
        others: Mapping[int, Moves],
        draws: int,
        seed: int,
    ) -> None:
        """Orders are numbered as the state's positions. `others` keep to their paths in all trials.

        The mined parameters are drawn `draws` times, and replications use those draws in turn.
        """
        self._watched = [order]
        self._outlook = Outlook(model, state)
        live = Live(state, _steering(order, paths, others))
        variants = Variants(draws, seed)
        experiment = replace(experiment_from(model, live, None, seed), variants=variants)
        trials = [experiment.simulation([EXIT])]
        for _ in paths:
            trial = trials[-1].fork()
            trial.put(TRIAL)
            trials.append(trial)
        #: By trial and then by draw: the simulation that replications are forked from.
        self._starts = [each_variant(trial, variants) for trial in trials]

    def remaining_times(self, trial: int, replications: Iterable[int]) -> list[float]:
        """Return the seconds until the order leaves in each replication, or infinity for never."""
        starts = self._starts[trial]
        times = []
        for replication in replications:
            simulation = starts[replication % len(starts)].fork(replication=replication)
            times.append(self._outlook.run(simulation, self._watched).exit_times[0])
        return times


def _steering(
    order: int, paths: Sequence[Moves], others: Mapping[int, Moves]
) -> dict[tuple[str | None, int], dict[int, Expression | int]]:
    """Return the moves that are laid down, by routing rule and then by order."""
    steering: dict[tuple[str | None, int], dict[int, Expression | int]] = defaultdict(dict)
    for other, moves in others.items():
        for rule, move in moves.items():
            steering[rule][other] = move
    for rule in dict.fromkeys(rule for path in paths for rule in path):
        move_by_trial = [_BY_RULE, *(path.get(rule, _BY_RULE) for path in paths)]
        steering[rule][order] = lookup(move_by_trial, count(TRIAL))
    return steering
