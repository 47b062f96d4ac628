"""What the engine raises."""


class NetError(ValueError):
    """A net, or something handed to its simulation, is not well formed."""


class SimulationError(RuntimeError):
    """A run cannot go on: a deadlock, endless firing, runaway growth or an impossible value."""

    def __init__(self, message: str, places: tuple[str, ...] = ()) -> None:
        super().__init__(message)
        #: The places involved, the most telling first.
        self.places = places
