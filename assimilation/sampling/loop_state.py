"""All that an assimilation carries from one step to the next. A checkpoint stores just this.

A step is one cycle of the assimilation: it mines a model from the latest events, and scores it and
the earlier models against the plant. A sample is one of those candidate models, with its simulation
that runs beside the plant.
"""

from dataclasses import dataclass, field
from typing import Self

import pandas as pd

from assimilation.sampling.memory import Memory
from assimilation.sampling.population import Population
from assimilation.sampling.settings import Settings
from twin_validators import SCORES, Score


@dataclass(eq=False)
class LoopState:
    """The state of the sample loop between two steps."""

    settings: Settings
    #: The first is the loop's own. A study may add more, to compare fitnesses on the same models.
    populations: list[Population]
    #: The seconds until the next step, unless a surprise calls for one sooner.
    period: float
    memory: Memory = field(default_factory=Memory)
    #: The time of the last step.
    now: pd.Timestamp | None = None
    #: Where the history begins. It never moves back, as only some earlier orders are kept.
    history_since: pd.Timestamp | None = None
    #: The cycle times that the caller has supplied, if any.
    observations: pd.DataFrame | None = None
    #: When each change was last told, by its kind and subject, as in "time S4".
    told: dict[str, pd.Timestamp] = field(default_factory=dict)
    #: The samples' median score at each of the latest steps.
    median_scores: list[float] = field(default_factory=list)

    @classmethod
    def initial(cls, settings: Settings, fitness: str | Score) -> Self:
        """Return the state before the first step. `fitness` is a score, or the name of one."""
        score = SCORES[fitness] if isinstance(fitness, str) else fitness
        return cls(settings, [Population(settings, score)], settings.period)

    @property
    def population(self) -> Population:
        """The loop's own samples."""
        return self.populations[0]
