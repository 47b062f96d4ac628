"""What a caller can choose about one mining of a log."""

from collections.abc import Collection
from dataclasses import dataclass, field

import pandas as pd

from ocelgen.errors import InputError, suggest
from ocelgen.mining.evidence import BEHAVIOURS
from ocelgen.mining.settings import Settings
from ocelgen.model.check import Grouping


@dataclass(frozen=True)
class Options:
    """The choices of `mine`, as its stages see them."""

    #: The keys of `BEHAVIOURS` to look for.
    behaviours: frozenset[str]
    #: Whether to keep to what the paper describes.
    as_paper: bool = False
    #: Whether to mine the plant as it is at the end of the log, from the data since each change.
    latest: bool = False
    #: From when the log holds every order, if that is later than its first event.
    since: pd.Timestamp | None = None
    settings: Settings = field(default_factory=Settings)
    #: How resources form stations, where that is not left to the evidence.
    grouping: Grouping = field(default_factory=Grouping)

    def wants(self, behaviour: str) -> bool:
        """Return whether a behaviour is to be looked for."""
        return behaviour in self.behaviours


def behaviours_for(method: str, without: Collection[str], has_states: bool) -> frozenset[str]:
    """Return the behaviours that a method looks for, or raise `InputError` for a wrong choice."""
    if method not in ("default", "paper"):
        raise InputError(f'--method must be "default" or "paper", got "{method}".')
    if isinstance(without, str):
        without = [without]
    for name in without:
        if name not in BEHAVIOURS:
            raise InputError(
                f'--without: there is no behaviour "{name}". {suggest(name, BEHAVIOURS)}'
            )
    wanted = frozenset(BEHAVIOURS.keys() - set(without) if method == "default" else ())
    if has_states and "breakdowns" not in wanted:
        raise InputError(
            "--states gives breakdowns, which are switched off. Leave one of them out."
        )
    return wanted
