"""Mines an executable timed Petri net from a factory's event log, and simulates it."""

from typing import TYPE_CHECKING, Any

from ocelgen.errors import InputError
from ocelgen.logs.event_log import EventLog
from ocelgen.logs.reading import read_log
from ocelgen.logs.writing import write_log
from ocelgen.model.cluster import on_cluster
from ocelgen.model.embedding.dispatching import Waiting
from ocelgen.model.embedding.simulation import PlantSimulation
from ocelgen.model.exports.exporting import export
from ocelgen.model.exports.pnml_reading import read_pnml
from ocelgen.model.exports.snakes_net import to_snakes
from ocelgen.model.loading import load_model
from ocelgen.model.plant import Model
from ocelgen.model.results import Results
from ocelgen.model.running import simulate
from ocelgen.model.state import PlantState

if TYPE_CHECKING:
    from ocelgen.generating import generate

__all__ = [
    "EventLog",
    "InputError",
    "Model",
    "PlantSimulation",
    "PlantState",
    "Results",
    "Waiting",
    "export",
    "generate",
    "load_model",
    "on_cluster",
    "read_log",
    "read_pnml",
    "simulate",
    "to_snakes",
    "write_log",
]


def __getattr__(name: str) -> Any:
    # Mining needs scikit-learn and scipy.stats, which take a second to import. Runs do not.
    if name == "generate":
        from ocelgen.generating import generate

        return generate
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
