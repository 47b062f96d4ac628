"""Keeps a model up with the changes that the monitor finds."""

import math
from collections.abc import Mapping

from assimilation.monitoring.signals import Change, Refit
from ocelgen import Model


class Upkeep:
    """The present `model`, which the plant should match `since` its last change."""

    def __init__(self, model: Model) -> None:
        self.model, self.since = model, -math.inf
        self._revisions: dict[str, list[tuple[float, Refit]]] = {}

    def refit(self, changes: Mapping[str, Change]) -> bool:
        """Take in each subject's change, and say whether any could be."""
        taken = {name: change for name, change in changes.items() if self._apply(change.refit)}
        self._revisions |= {name: list(change.revisions) for name, change in taken.items()}
        self.since = max([self.since, *(change.since for change in taken.values())])
        return bool(taken)

    def revise(self, now: float) -> bool:
        """Improve earlier refits for which more data has come in, and say whether any was."""
        revised = False
        for pending in self._revisions.values():
            while pending and pending[0][0] <= now:
                revised |= self._apply(pending.pop(0)[1])
        return revised

    def _apply(self, refit: Refit) -> bool:
        if not refit(data := self.model.model_dump()):
            return False
        try:
            self.model = Model.model_validate(data)
        except ValueError:  # No model can say this, such as parallel slots with setups.
            return False
        return True
