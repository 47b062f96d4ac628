"""A verdict in a planner's words."""

import math

from ocelgen.durations import format_duration
from ocelgen.replay.verdict import FEWEST, Figure, Verdict

# A smaller error would be written as 0.0%.
_NO_DIFFERENCE = 0.0005
# From this on, a share is written without a decimal.
_LARGE_SHARE = 0.2
_NAMES = {"mean": "mean", "median": "median", "p90": "90th-percentile"}
_OPENINGS = {
    "valid": "The model is valid for this log.",
    "not valid": "The model is not valid for this log.",
    "inconclusive": "The verdict is inconclusive.",
}


def in_words(verdict: Verdict, measure: str, span_s: float) -> str:
    """Return the outcome, the mean, what decided, and how many times `span_s` it needs."""
    mean = verdict.figures[0]
    sentences = [_OPENINGS[verdict.outcome]]
    if verdict.deciding not in (None, mean):
        sentences.append(_compared(mean, measure))
    sentences.append(reason(verdict, measure))
    if times := verdict.more_log:
        sentences.append(
            f"About {times:,.0f} times as much log should settle it: "
            f"{times * verdict.orders:,.0f} orders, or {format_duration(times * span_s)}."
        )
    return " ".join(sentences)


def reason(verdict: Verdict, measure: str) -> str:
    """Return one or two sentences on what decided the verdict."""
    figure = verdict.deciding or verdict.figures[0]
    if verdict.orders < FEWEST:
        return (
            f"{_compared(figure, measure, judged=False)} But only {verdict.orders} orders can be "
            f"compared, and a verdict needs {FEWEST}."
        )
    words = _compared(figure, measure)
    if verdict.outcome != "inconclusive":
        return words
    if figure.is_within:
        return (
            f"{words} But chance moves the mean of such a log by up to {_share(figure.chance)}, "
            "which could hide a much larger error."
        )
    return f"{words} But chance could explain the excess."


def _compared(figure: Figure, measure: str, judged: bool = True) -> str:
    """Return a sentence with both sides of a figure and, if it is `judged`, what is allowed."""
    if figure.name == "finished":
        return (
            f"By the end of the log the model finishes {figure.simulated:,.0f} orders, and the "
            f"plant seems to have finished {figure.real:,.0f}: "
            f"{_difference(figure)}{_against(figure)}."
        )
    simulated = format_duration(figure.simulated)
    real = format_duration(figure.real)
    if figure.name == "spread":
        return (
            f"The model varies far more than the plant: its {measure}s have a standard deviation "
            f"of {simulated}, and the plant's of {real}."
        )
    if math.isnan(figure.simulated):
        return f"In the model, no order of {figure.order_type or 'the log'} finishes in time."
    who = f"For {figure.order_type}, the model" if figure.order_type else "The model"
    return (
        f"{who} gives a {_NAMES[figure.name]} {measure} of {simulated}, and the plant took {real}: "
        f"{_difference(figure)}{_against(figure) if judged else ''}."
    )


def _difference(figure: Figure) -> str:
    if math.isinf(figure.error):
        return "far too high"
    if abs(figure.error) < _NO_DIFFERENCE:
        return "the same"
    return f"{_share(abs(figure.error))} {'high' if figure.error > 0 else 'low'}"


def _against(figure: Figure) -> str:
    side = "within" if figure.is_within else "beyond"
    return f", {side} the {100 * figure.allowed:g}% allowed"


def _share(share: float) -> str:
    return f"{share:.1%}" if share < _LARGE_SHARE else f"{share:,.0%}"
