"""What a stage of mining is, and how stages are run and remembered.

From step 2 on, stages work on two tables: `visits` has a row for each visit of an order to a
station, and `runs` a row for each operation of a resource, a batch counting as one. A stage
declares which of their columns it takes and which it gives. It is handed no other columns, so its
result can be reused for as long as those, its arguments and its options stay the same.
``columns.py`` says what each column means.

A *finding* is a behaviour proposed for the model: the edits that put it in, and the evidence.
"""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Concatenate, Generic, NamedTuple, ParamSpec, TypeVar

import pandas as pd

from ocelgen.drift.change import Change
from ocelgen.mining.columns import MEANINGS
from ocelgen.mining.evidence import Finding
from ocelgen.mining.options import Options

#: The parts of mining that a progress display names, in their order.
PARTS = (
    "stations",
    "routes",
    "capacities",
    "shifts",
    "setups and stops",
    "times",
    "routing rules",
    "dispatch rules",
)


class Columns(NamedTuple):
    """Names of columns in each table, with spaces between them."""

    visits: str = ""
    runs: str = ""


NO_COLUMNS = Columns()
_NO_TABLE = pd.DataFrame()


@dataclass(frozen=True)
class Inputs:
    """The first argument of every stage: the columns that it takes, and the options."""

    visits: pd.DataFrame
    runs: pd.DataFrame
    #: Of the behaviours, they hold only those that the stage says it mines.
    options: Options


@dataclass(frozen=True, kw_only=True)
class Result:
    """What every stage returns. Subclasses add what later stages need. None may change it."""

    #: The behaviours that it found, each with its evidence and its edits to the model.
    findings: list[Finding] = field(default_factory=list)
    #: What it dropped or doubts, in sentences for the user.
    notes: list[str] = field(default_factory=list)
    #: What changed during the log, if the plant is mined as it is at the end.
    changes: list[Change] = field(default_factory=list)
    #: The columns that it gives, by name.
    visit_columns: Mapping[str, pd.Series] = field(default_factory=dict)
    run_columns: Mapping[str, pd.Series] = field(default_factory=dict)


Arguments = ParamSpec("Arguments")
AnyResult = TypeVar("AnyResult", bound=Result)


@dataclass(frozen=True)
class Stage(Generic[Arguments, AnyResult]):
    """A function of mining with its declaration. See `stage`."""

    function: Callable[Concatenate[Inputs, Arguments], AnyResult]
    takes: Columns
    gives: Columns
    behaviours: frozenset[str]
    paper_step: int | None
    begins: str | None


def stage(
    *,
    takes: Columns = NO_COLUMNS,
    gives: Columns = NO_COLUMNS,
    behaviours: str = "",
    paper_step: int | None = None,
    begins: str | None = None,
) -> Callable[[Callable[Concatenate[Inputs, Arguments], AnyResult]], Stage[Arguments, AnyResult]]:
    """Declare a function to be a stage. After `Inputs`, it takes the results of earlier stages.

    `behaviours` names those that can be switched off in it. `paper_step` is its number among the
    paper's six steps, if it is one. It `begins` one of the `PARTS`, if it is the first of that.
    """
    for name in " ".join([*takes, *gives]).split():
        if name not in MEANINGS:
            raise ValueError(f'Say in mining/columns.py what the column "{name}" means.')

    def declare(
        function: Callable[Concatenate[Inputs, Arguments], AnyResult],
    ) -> Stage[Arguments, AnyResult]:
        return Stage(function, takes, gives, frozenset(behaviours.split()), paper_step, begins)

    return declare


class StageCache:
    """Results of stages, for mining one log several times with different options.

    A stage runs again only if its options differ, or if it is given another object than before.
    """

    def __init__(self) -> None:
        # The inputs are kept beside each result, so that no other object can get their ids.
        self._entries: dict[Hashable, tuple[Any, list[object]]] = {}

    def __len__(self) -> int:
        return len(self._entries)

    def result(
        self, key: Hashable, inputs: list[object], compute: Callable[[], AnyResult]
    ) -> AnyResult:
        """Return the result stored for this key and these very inputs, or compute and store it."""
        whole_key = (key, *map(id, inputs))
        if whole_key not in self._entries:
            self._entries[whole_key] = (compute(), inputs)
        return self._entries[whole_key][0]


class StageRunner:
    """Runs the stages of one mining in turn, and keeps their columns and results."""

    def __init__(
        self, options: Options, cache: StageCache | None, progress: Callable[[str], None]
    ) -> None:
        self._options = options
        self._cache = StageCache() if cache is None else cache
        self._progress = progress
        self._visits: dict[str, pd.Series] = {}
        self._runs: dict[str, pd.Series] = {}
        self._done: list[tuple[Stage[..., Any], Result]] = []

    def __call__(
        self, stage: Stage[Arguments, AnyResult], *args: Arguments.args, **kwargs: Arguments.kwargs
    ) -> AnyResult:
        """Return the stage's result for these arguments and the columns so far."""
        if stage.begins:
            self._progress(f"{stage.begins} ({PARTS.index(stage.begins) + 1} of {len(PARTS)})")
        visits = {name: self._visits[name] for name in stage.takes.visits.split()}
        runs = {name: self._runs[name] for name in stage.takes.runs.split()}
        options = replace(self._options, behaviours=self._options.behaviours & stage.behaviours)

        def compute() -> AnyResult:
            return stage.function(Inputs(_table(visits), _table(runs), options), *args, **kwargs)

        inputs = [*visits.values(), *runs.values(), *args, *kwargs.values()]
        result = self._cache.result((stage, options), inputs, compute)
        self._visits |= {name: result.visit_columns[name] for name in stage.gives.visits.split()}
        self._runs |= {name: result.run_columns[name] for name in stage.gives.runs.split()}
        self._done.append((stage, result))
        return result

    def visits(self) -> pd.DataFrame:
        """Return the table of visits, with every column given so far."""
        return _table(self._visits)

    def findings(self) -> list[Finding]:
        """Return the findings of all stages, in the order in which they were made."""
        return [finding for _, result in self._done for finding in result.findings]

    def changes(self) -> list[Change]:
        """Return the changes that any stage found, the earliest first."""
        found = (change for _, result in self._done for change in result.changes)
        return sorted(found, key=lambda change: change.since)

    def notes(self) -> list[str]:
        """Return all notes. Those of the paper's steps bear on the whole model, and come first."""
        ordered = sorted(self._done, key=lambda done: done[0].paper_step is None)
        return [note for _, result in ordered for note in result.notes]


def columns_of(table: pd.DataFrame) -> dict[str, pd.Series]:
    """Return a table's columns in the form that a `Result` gives them."""
    return dict(table.items())


def _table(columns: Mapping[str, pd.Series]) -> pd.DataFrame:
    # Speed: most stages take nothing from one of the tables, and even an empty one is slow to make.
    return pd.DataFrame(columns, copy=False) if columns else _NO_TABLE
