"""A model against the plant it stands for."""

from assimilation.control.controller import ControlledPlant, Controller
from assimilation.control.deciding import Decision, route
from assimilation.forecasting.predicting import predict
from assimilation.monitoring.loop import Monitoring, monitor
from assimilation.sampling.assimilator import Assimilator, Step
from assimilation.sampling.replaying import Assimilation, assimilate
from assimilation.validation.result import Validation
from assimilation.validation.validating import validate
from assimilation.whatif.comparing import what_if
from ocelgen.toolkit import Comparison, edit_model, synchronise

__all__ = [
    "Assimilation",
    "Assimilator",
    "Comparison",
    "ControlledPlant",
    "Controller",
    "Decision",
    "Monitoring",
    "Step",
    "Validation",
    "assimilate",
    "edit_model",
    "monitor",
    "predict",
    "route",
    "synchronise",
    "validate",
    "what_if",
]
