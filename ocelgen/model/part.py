"""What every part of a model file has in common."""

from typing import Annotated

from pydantic import BaseModel, ConfigDict, Field

Name = Annotated[str, Field(min_length=1)]
Positive = Annotated[float, Field(gt=0)]
NotNegative = Annotated[float, Field(ge=0)]
Count = Annotated[int, Field(ge=1, le=100_000)]
Observations = Annotated[int, Field(ge=1)]


class Part(BaseModel):
    """Immutable, and strict about keys, so that a slip in a hand-edited file is noticed."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, use_attribute_docstrings=True
    )


def rounded(value: float) -> float:
    """Return a mined number to five significant digits, which keeps a model file readable."""
    return float(f"{value:.5g}")
