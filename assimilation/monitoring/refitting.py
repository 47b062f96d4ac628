"""Keeps a model up with the changes that the monitor finds.

A change is first fitted to the few operations that raised the alarm. It may come with revisions:
better edits, each of which is due once the log has the data that it rests on.
"""

from collections.abc import Mapping

from ocelgen import Model
from ocelgen.toolkit import Change, edits


class Refitter:
    """The present `model`, which the plant should match `since` its last change."""

    def __init__(self, model: Model, since: float) -> None:
        self.model = model
        #: In seconds on the log's clock.
        self.since = since
        #: By subject: the revisions still to come, each with the time at which it is due.
        self._revisions: dict[str, list[tuple[float, edits.Edit]]] = {}

    def refit(self, changes: Mapping[str, Change]) -> bool:
        """Take in each subject's change that the model can hold, and return whether any was."""
        refits = {subject: change.edit for subject, change in changes.items() if change.edit}
        refitted = self._apply(refits)
        for subject in refitted:
            self._revisions[subject] = list(changes[subject].revisions)
            self.since = max(self.since, changes[subject].since)
        return bool(refitted)

    def revise(self, now: float) -> bool:
        """Make the revisions that are due by `now`, and return whether any changed the model."""
        revised = False
        while due := self._take_due(now):
            if self._apply(due):
                revised = True
        return revised

    def _take_due(self, now: float) -> dict[str, edits.Edit]:
        """Remove and return each subject's next revision, if that is due."""
        due = {}
        for subject, pending in self._revisions.items():
            if not pending:
                continue
            due_at, edit = pending[0]
            if due_at <= now:
                due[subject] = edit
                del pending[0]
        return due

    def _apply(self, by_subject: Mapping[str, edits.Edit]) -> list[str]:
        """Make those of the edits that the model can hold, and return their subjects."""
        self.model, made = edits.apply_possible(self.model, list(by_subject.values()))
        return [subject for subject, edit in by_subject.items() if edit in made]
