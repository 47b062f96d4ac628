"""A model that selection is weighing, with its replay."""

from dataclasses import dataclass

from ocelgen.mining.pipeline import Mined
from ocelgen.mining.selection.replaying import Replayer
from ocelgen.mining.selection.stays import Stays
from ocelgen.model.check import Selection


@dataclass(frozen=True, eq=False)
class Candidate:
    """A model, the choices that made it, and its runs."""

    mined: Mined
    selection: Selection
    replayer: Replayer
    #: None if the model cannot run the log's orders.
    runs: list[Stays] | None
