"""How often each part of the loop runs, and how far it looks back."""

from dataclasses import dataclass
from typing import Self

from ocelgen import InputError
from ocelgen.durations import DAY, format_duration, parse_duration

# How many times each runs in a window by default. In three days: every minute, hour and two hours.
_IN_A_WINDOW = {"sync": 4320, "validate": 72, "assimilate": 36}
_LONGEST_WINDOW = 1000 * DAY


@dataclass(frozen=True)
class Settings:
    """Seconds of event time. With `control_every` 0, control looks at every event."""

    window: float
    sync_every: float
    validate_every: float
    assimilate_every: float
    control_every: float

    @classmethod
    def parse(
        cls,
        window: str = "3d",
        sync: str | None = None,
        validate: str | None = None,
        assimilate: str | None = None,
        control: str | None = None,
    ) -> Self:
        if (span := parse_duration(window, "--window")) > _LONGEST_WINDOW:
            raise InputError(f"--window must be at most 1000d, got {window}.")

        def every(name: str, text: str | None) -> float:
            if text is None:
                return span / _IN_A_WINDOW[name] if name in _IN_A_WINDOW else 0.0
            if (seconds := parse_duration(text, f"--{name}-every")) > span:
                raise InputError(
                    f"--{name}-every ({text}) is longer than --window ({format_duration(span)}), "
                    "so some events would never be looked at. Shorten it, or lengthen the window."
                )
            return seconds

        given = {"sync": sync, "validate": validate, "assimilate": assimilate, "control": control}
        return cls(span, *(every(name, text) for name, text in given.items()))
