"""How good a model is, in words: what its `check` says."""

from ocelgen.model.check import Backtest
from ocelgen.model.data import ModelData

# The model and history are level if their distances are within this of each other.
_LEVEL = 0.04
# A smaller distance is good whatever history does.
_CLOSE = 0.1
_NO_BACKTEST = "There is no backtest: it needs the default method, and a log many cycle times long."


def sentences(model: ModelData) -> list[str]:
    """Return the verdict, the backtest and the unexplained share. None if it was not checked."""
    check = model.check
    if check is None or check.verdict is None:
        return []
    verdict = f"Replayed on the log it was mined from: {check.verdict}. {check.reason or ''}"
    backtest = in_words(check.backtest) if check.backtest else _NO_BACKTEST
    if check.unexplained_share < 0.005:
        unexplained = "None of the model's cycle time is unexplained delay."
    else:
        unexplained = (
            f"{check.unexplained_share:.0%} of the cycle time is waiting for which the log shows "
            "no cause."
        )
    return [verdict.strip(), backtest, unexplained]


def in_words(backtest: Backtest) -> str:
    """Return a backtest's result, beside that of history."""
    if backtest.distance < backtest.history_distance - _LEVEL:
        standing = "better than"
    elif backtest.distance <= backtest.history_distance + _LEVEL:
        standing = "about as well as"
    else:
        standing = "worse than"
    return (
        f"Backtest: mined from the log up to {backtest.since:%Y-%m-%d %H:%M}, the model predicts "
        f"the cycle times of {backtest.orders:,} later orders {standing} history. They are off by "
        f"{backtest.distance:.0%} ({backtest.error:+.0%} in the mean), and those of the earlier "
        f"orders by {backtest.history_distance:.0%}."
    )


def is_doubtful(backtest: Backtest) -> bool:
    """Return whether a backtest was far enough off, beyond chance, to limit later answers."""
    is_biased = abs(backtest.error) > backtest.chance
    loses = backtest.distance > backtest.history_distance + _LEVEL
    return backtest.distance > _CLOSE and (is_biased or loses)
