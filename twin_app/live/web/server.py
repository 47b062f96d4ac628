"""Run the live twin's web server in a background thread.

Opening the socket (`listen`) is apart from answering on it (`Server`), so that a port in use is
found before the twin is started.
"""

import os
import socket
import threading

import uvicorn
from starlette.types import ASGIApp

from ocelgen import InputError
from twin_app.live.web.guard import is_loopback

# The fewest characters in a token, and the seconds that open requests get at shutdown.
_SHORTEST_TOKEN, _PATIENCE = 16, 3


def token_for(host: str) -> str | None:
    """Return the token in OCELGEN_TOKEN, or None if it is not set.

    Raise InputError if it is too short, or if there is none and `host` is not loopback.
    """
    token = os.environ.get("OCELGEN_TOKEN", "").strip() or None
    make = (
        'Set OCELGEN_TOKEN to a secret, such as from: python -c "import uuid; print(uuid.uuid4())"'
    )
    if token is None and not is_loopback(host):
        raise InputError(f"--host {host} lets other computers in, so it needs a token.\n{make}")
    if token is not None and len(token) < _SHORTEST_TOKEN:
        raise InputError(f"The token has fewer than {_SHORTEST_TOKEN} characters.\n{make}")
    return token


def listen(host: str, port: int) -> socket.socket:
    """Return a listening socket, or raise InputError. Port 0 takes a free one."""
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        listener = socket.create_server((host, port), family=family)
    except (OSError, TypeError) as error:
        raise InputError(
            f"Cannot listen on {host}, port {port}: {error}. Choose another --port or --host."
        ) from None
    # Or each answer, whose head and body are written apart, would wait 40 ms for a delayed ACK.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


class Server:
    """Serves an application on a listening socket, at `url`, from `start` to `stop`."""

    def __init__(self, app: ASGIApp, listener: socket.socket) -> None:
        host, port = listener.getsockname()[:2]
        self.url = f"http://{f'[{host}]' if ':' in host else host}:{port}"
        config = uvicorn.Config(
            app, log_level="warning", ws="none", lifespan="off", timeout_graceful_shutdown=_PATIENCE
        )
        self._server = uvicorn.Server(config)
        self._thread = threading.Thread(None, self._server.run, "http", [[listener]], daemon=True)

    def start(self) -> None:
        """Begin to answer, in a thread."""
        self._thread.start()

    def stop(self) -> None:
        """Stop answering, and wait for the thread to end."""
        self._server.should_exit = True
        self._thread.join()
