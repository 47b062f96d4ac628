"""A model against the plant it stands for."""

from assimilation.monitoring.loop import Monitoring, monitor
from assimilation.state.synchronising import synchronise
from assimilation.validation import Validation, validate

__all__ = ["Monitoring", "Validation", "monitor", "synchronise", "validate"]
