"""`InputError`, which stands for any mistake of the user's, and helpers to word its message."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """A file or an argument cannot be used. The message says where, what, and what to do."""


def suggest(name: str, known: Iterable[str], most: int = 12) -> str:
    """Return a sentence for an error about an unknown `name`.

    It offers the nearest of the `known` names or, if none is near, lists up to `most` of them.
    """
    names = [str(each) for each in known]
    close = get_close_matches(str(name), names, n=1, cutoff=0.7)
    return f'Did you mean "{close[0]}"?' if close else f"There are: {listing(names, most)}."


def listing(names: Iterable[object], most: int = 12) -> str:
    """Return up to `most` names as text, such as "a, b and 3 more", or "none" if there are none."""
    shown = [str(name) for name in names]
    rest = f" and {len(shown) - most} more" if len(shown) > most else ""
    return (", ".join(shown[:most]) or "none") + rest
