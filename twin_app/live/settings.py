"""How often each job of the live twin runs, and how far back it looks.

All durations are in event time: they pass as the events' timestamps do, not by the computer's
clock. The *window* is the stretch of recent events that counts as the plant's present.
"""

from dataclasses import dataclass
from typing import Self

from ocelgen import InputError
from ocelgen.durations import DAY, format_duration, parse_duration

# How many times each runs in a window by default. In three days: every minute, hour and two hours.
_IN_A_WINDOW = {"sync": 4320, "validate": 72, "assimilate": 36}
_LONGEST_WINDOW = 1000 * DAY


@dataclass(frozen=True)
class Settings:
    """The window, and the time between the runs of each job, in seconds.

    Sync renews the plant's state and forecasts, validate checks the model, assimilate mines new
    models, and control routes orders. With `control_every` 0, control looks at every event.
    """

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
        """Return the settings for durations such as "3d" or "30s".

        A period that is not given is in proportion to the window, and control then looks at every
        event. Raise InputError for a bad duration, or a period longer than the window.
        """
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
