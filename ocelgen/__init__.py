"""Mines an executable timed Petri net from a factory's event log, and simulates it."""

from typing import TYPE_CHECKING, Any

from ocelgen.errors import InputError
from ocelgen.exports.exporting import export
from ocelgen.exports.pnml_reading import read_pnml
from ocelgen.exports.snakes_net import to_snakes
from ocelgen.loading import load_model
from ocelgen.logs.event_log import EventLog
from ocelgen.logs.reading import read_log
from ocelgen.logs.writing import write_log
from ocelgen.model.state import PlantState
from ocelgen.plant_model import Model
from ocelgen.runs.cluster import on_cluster
from ocelgen.runs.embedding.dispatching import Waiting
from ocelgen.runs.embedding.simulation import PlantSimulation
from ocelgen.runs.results import Results
from ocelgen.runs.running import simulate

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
