"""Make Ctrl-C end a command at once, with "Stopped." in place of a traceback.

KeyboardInterrupt first unwinds the command, so that it can remove what it had begun to write. The
process then exits without waiting for its threads.
"""

import _thread
import os
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any


@contextmanager
def stopping_on_interrupt() -> Iterator[None]:
    """If Ctrl-C ends the block, by whatever exception, end the process with status 130."""
    pressed = threading.Event()

    def interrupt(*_: Any) -> None:
        pressed.set()
        raise KeyboardInterrupt

    def on_unraisable(problem: Any) -> None:
        # Python drops an exception within a finaliser or a callback, of which numba has many.
        if issubclass(problem.exc_type, KeyboardInterrupt):
            # So raise it again a moment later, when that code has returned.
            threading.Timer(0.01, _thread.interrupt_main).start()
        elif not pressed.is_set():
            usual_hook(problem)

    usual_hook, usual_handler = sys.unraisablehook, signal.getsignal(signal.SIGINT)
    if usual_handler is not signal.default_int_handler:  # A job in the background ignores it.
        yield
        return
    signal.signal(signal.SIGINT, interrupt)
    sys.unraisablehook = on_unraisable
    try:
        yield
    except BaseException:
        # An import or a library that is interrupted may raise an error of its own instead.
        if not pressed.is_set():
            raise
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        with suppress(OSError):
            sys.stdout.flush()
            print("Stopped.", file=sys.stderr, flush=True)
        os._exit(130)  # An ordinary exit would wait for the threads.
    finally:
        signal.signal(signal.SIGINT, usual_handler)
        sys.unraisablehook = usual_hook
