"""The one error that stands for a user's mistake."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """A file or an argument cannot be used. The message says where, what, and what to do."""


def suggest(name: str, known: Iterable[str], most: int = 12) -> str:
    """A sentence that offers the nearest known name, or else lists them."""
    names = [str(each) for each in known]
    close = get_close_matches(str(name), names, n=1, cutoff=0.7)
    return f'Did you mean "{close[0]}"?' if close else f"There are: {listing(names, most)}."


def listing(names: Iterable[object], most: int = 12) -> str:
    """Names with commas between them, cut short if there are many."""
    shown = [str(name) for name in names]
    rest = f" and {len(shown) - most} more" if len(shown) > most else ""
    return (", ".join(shown[:most]) or "none") + rest
