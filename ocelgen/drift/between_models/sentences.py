"""Puts the changes between two models into words, short enough to read for a large plant."""

from collections import defaultdict
from collections.abc import Iterable, Sequence

from ocelgen.drift.change import Change
from ocelgen.errors import listing

# More subjects than this with the same change are told together.
_MOST_NAMED = 3
# One line tells so many changes, and counts the rest.
_MOST_IN_A_LINE = 6


def sentences(changes: Iterable[Change]) -> list[str]:
    """Return a sentence for each change, such as ``S4 capacity 2 to 1``, with no date or full stop.

    Many subjects with the same change share one: ``M0, M1 and 7 more: mean time 60 s to 90 s``.
    """
    subjects_by_evidence = defaultdict(list)
    for change in changes:
        subjects_by_evidence[change.evidence].append(change.subject)
    told = []
    for evidence, subjects in subjects_by_evidence.items():
        if len(subjects) > _MOST_NAMED:
            told.append(f"{listing(subjects, _MOST_NAMED - 1)}: {evidence}")
        else:
            told += [f"{subject} {evidence}" for subject in subjects]
    return told


def in_brief(told: Sequence[str]) -> str:
    """Return the first few sentences as one line, which says how many more there are."""
    line = list(told[:_MOST_IN_A_LINE])
    if len(told) > _MOST_IN_A_LINE:
        line.append(f"and {len(told) - _MOST_IN_A_LINE} more")
    return "; ".join(line)
