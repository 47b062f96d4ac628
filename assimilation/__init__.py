"""A model against the plant it stands for."""

from assimilation.validation import Validation, validate

__all__ = ["Validation", "validate"]
