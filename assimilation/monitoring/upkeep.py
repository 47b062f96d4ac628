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
        refits = {name: change.refit for name, change in changes.items()}
        taken = {name: changes[name] for name in self._apply(refits)}
        self._revisions |= {name: list(change.revisions) for name, change in taken.items()}
        self.since = max([self.since, *(change.since for change in taken.values())])
        return bool(taken)

    def revise(self, now: float) -> bool:
        """Improve earlier refits for which more data has come in, and say whether any was."""
        revised = False
        while due := {
            name: pending.pop(0)[1]
            for name, pending in self._revisions.items()
            if pending and pending[0][0] <= now
        }:
            revised |= bool(self._apply(due))
        return revised

    def _apply(self, refits: Mapping[str, Refit]) -> list[str]:
        """The subjects that were refitted. A large model is slow to check, so all go at once."""
        data = self.model.model_dump() if refits else {}
        if not (taken := [name for name, refit in refits.items() if refit(data)]):
            return []
        try:
            self.model = Model.model_validate(data)
        except ValueError:  # No model can say one of these, such as parallel slots with setups.
            return [name for name in taken if len(taken) > 1 and self._apply({name: refits[name]})]
        return taken
