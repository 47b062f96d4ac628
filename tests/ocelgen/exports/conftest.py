import pytest
from pydantic import TypeAdapter

from ocelgen.model.distributions import Distribution


@pytest.fixture(scope="session")
def families():
    """One distribution of each family."""
    return TypeAdapter(list[Distribution]).validate_python(
        [
            {"family": "constant", "value_s": 40},
            {"family": "exponential", "mean_s": 40},
            {"family": "normal", "mean_s": 40, "sd_s": 6},
            {"family": "lognormal", "mean_s": 40, "sd_s": 15},
            {"family": "gamma", "mean_s": 40, "sd_s": 15},
            {"family": "uniform", "min_s": 30, "max_s": 70},
            {"family": "weibull", "shape": 2, "scale_s": 50},
            {"family": "triangular", "min_s": 10, "max_s": 90, "mode_s": 20},
            {"family": "empirical", "quantiles_s": [5, 10, 30, 90]},
        ]
    )
