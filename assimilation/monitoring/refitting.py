"""Keeps a model up with the changes that the monitor finds."""

import math
from collections.abc import Mapping

from ocelgen import Model
from ocelgen.drift.change import Change, Revision
from ocelgen.model.edits.base import Edit, apply_possible


class Refitter:
    """The present `model`, which the plant should match `since` its last change."""

    def __init__(self, model: Model) -> None:
        self.model, self.since = model, -math.inf
        self._revisions: dict[str, list[Revision]] = {}

    def refit(self, changes: Mapping[str, Change]) -> bool:
        """Take in each subject's change, and say whether any could be."""
        refits = {name: change.edit for name, change in changes.items() if change.edit}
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

    def _apply(self, edits: Mapping[str, Edit]) -> list[str]:
        """The subjects that were refitted."""
        self.model, made = apply_possible(self.model, list(edits.values()))
        return [name for name, edit in edits.items() if edit in made]
