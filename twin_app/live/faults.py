"""Keep track of the parts of the live twin that are failing, for its status and its log.

A *part* is a source of events, a job or the store, under a name such as "mqtt". Parts report
trouble here and try again, so that one failure does not end the twin.
"""

import logging

from ocelgen import InputError
from twin_app.live.store.database import StoreError

_STARTING = "It has not yet started."

_log = logging.getLogger(__name__)


class Faults:
    """A message for each part that is failing. Each is logged as it begins and as it ends."""

    def __init__(self) -> None:
        self._messages: dict[str, str] = {}

    def expect(self, part: str) -> None:
        """Count a part as failing until it is first cleared. Neither step is logged."""
        self._messages[part] = _STARTING

    def report(self, part: str, fault: Exception | str) -> None:
        """Record that a part is failing, and log it unless the message is the same as before.

        An exception that is not about input, the store or the system is a bug, and is logged with
        its traceback.
        """
        foreseen = isinstance(fault, str | InputError | StoreError | OSError)
        message = str(fault) if foreseen else f"A fault in ocelgen: {fault!r}"
        if self._messages.get(part) != message:
            self._messages[part] = message
            trace = fault if isinstance(fault, Exception) and not foreseen else None
            _log.warning("Fault in %s. %s", part, message, exc_info=trace)

    def clear(self, part: str) -> None:
        """Record that a part works. If it had been failing, log its recovery."""
        if self._messages.pop(part, _STARTING) != _STARTING:
            _log.info("The fault in %s is over.", part)

    def present(self) -> dict[str, str]:
        """Return the message of each part that is failing now, by the part's name."""
        return dict(self._messages)
