"""A model against the plant it stands for."""

from assimilation.control.controller import ControlledPlant, Controller
from assimilation.control.deciding import Decision, route
from assimilation.forecasting.predicting import predict
from assimilation.monitoring.loop import Monitoring, monitor
from assimilation.sampling.assimilator import Assimilator, Step
from assimilation.sampling.replaying import Assimilation, assimilate
from assimilation.state.synchronising import synchronise
from assimilation.validation import Validation, validate

__all__ = [
    "Assimilation",
    "Assimilator",
    "ControlledPlant",
    "Controller",
    "Decision",
    "Monitoring",
    "Step",
    "Validation",
    "assimilate",
    "monitor",
    "predict",
    "route",
    "synchronise",
    "validate",
]
