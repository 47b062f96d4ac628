"""Makes a distribution of durations longer or shorter, and keeps its shape."""

from ocelgen.model.distributions import Constant, Distribution


def scaled(duration: Distribution, factor: float) -> Distribution:
    """Return the distribution of `factor` times the duration. A factor of 0 gives always zero."""
    if factor == 0:
        return Constant(value_s=0.0)
    times: dict[str, float | list[float]] = {}
    for parameter, value in duration:
        # Every parameter that is a time ends in "_s". The others give the shape.
        if not parameter.endswith("_s"):
            continue
        if isinstance(value, list):
            times[parameter] = [seconds * factor for seconds in value]
        else:
            times[parameter] = value * factor
    return duration.model_copy(update=times)


def with_mean(duration: Distribution, seconds: float) -> Distribution:
    """Return the distribution scaled to a mean. One that is always zero becomes a constant."""
    if duration.mean == 0:
        return Constant(value_s=seconds)
    return scaled(duration, seconds / duration.mean)
