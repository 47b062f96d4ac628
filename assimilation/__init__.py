"""A model against the plant it stands for."""

from assimilation.monitoring.loop import Monitoring, monitor
from assimilation.sampling.assimilator import Assimilator, Step
from assimilation.sampling.replaying import Assimilation, assimilate
from assimilation.state.synchronising import synchronise
from assimilation.validation import Validation, validate

__all__ = [
    "Assimilation",
    "Assimilator",
    "Monitoring",
    "Step",
    "Validation",
    "assimilate",
    "monitor",
    "synchronise",
    "validate",
]
