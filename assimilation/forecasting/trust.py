"""How much weight a model deserves in a forecast, by what it says of itself.

A backtest has only a few moments, so it often cannot tell the model from history. A sound model
then gets the benefit of the doubt. But the time that a model cannot explain is only a draw from
past delays, and history knows those better: it allows for how long an order has been silent.
"""

from ocelgen import Model

# With a smaller share of the cycle time unexplained, a model still knows most of what is to come.
# A sound one can have that much, as where operators are not logged.
_NOTABLE_SHARE = 1 / 3
# A model that does not reproduce its own log counts for no more than history does.
_NOT_VALID_WEIGHT = 0.5


def trust_in(model: Model) -> tuple[float, str | None]:
    """Return the weight that a model's check bears out and, if that is below 1, a caveat on why."""
    check = model.check
    if check is None:
        return 1.0, None
    weight = 1.0
    reasons = []
    if check.unexplained_share >= _NOTABLE_SHARE:
        weight *= 1 - check.unexplained_share
        reasons.append(f"leaves {check.unexplained_share:.0%} of the cycle time unexplained")
    if check.verdict == "not valid":
        weight *= _NOT_VALID_WEIGHT
        reasons.append("does not reproduce the log that it was mined from")
    if not reasons:
        return 1.0, None
    return round(weight, 2), (
        f"The model {' and '.join(reasons)}. So it counts for at most {weight:.0%} of the "
        "forecast, and history for the rest."
    )
