"""Decide which HTTP requests the live twin answers, and add security headers to its answers.

A request from another site's page is refused with 403. If the twin has a token, every request must
bring it, as a bearer token or a Basic password, or gets 401. If it has none, a request must address
it by a loopback name such as localhost, or gets 403.
"""

import base64
import ipaddress
import secrets
from urllib.parse import urlsplit

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import JSONResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

# Plotly writes styles into the page. No script runs but the twin's own files.
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; style-src 'self' 'unsafe-inline'; "
    "img-src 'self' data:; frame-ancestors 'none'; base-uri 'none'",
    "X-Content-Type-Options": "nosniff",
}


def is_loopback(host: str) -> bool:
    """Return whether `host` is "localhost" or a loopback address. No name is looked up."""
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


class Guard:
    """ASGI middleware that keeps out other sites' pages and, with a `token`, all who lack it."""

    def __init__(self, app: ASGIApp, token: str | None) -> None:
        self._app, self._token = app, token

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_marked(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_HEADERS)
            await send(message)

        refusal = self._refusal(Headers(scope=scope)) if scope["type"] == "http" else None
        await (refusal or self._app)(scope, receive, send_marked)

    def _refusal(self, headers: Headers) -> Response | None:
        """Return the response that refuses a request, or None if it may pass."""
        host, origin = headers.get("host", ""), headers.get("origin")
        if origin is not None and origin.partition("://")[2].lower() != host.lower():
            return JSONResponse({"detail": "Pages of other sites may not call the twin."}, 403)
        if self._token is None:
            # A site can point its own name at loopback, but cannot make its name a loopback one.
            if is_loopback(_name_in(host)):
                return None
            detail = "Without OCELGEN_TOKEN, the twin answers only as localhost or 127.0.0.1."
            return JSONResponse({"detail": detail}, 403)
        if secrets.compare_digest(
            _token_in(headers.get("authorization", "")), self._token.encode()
        ):
            return None
        detail = 'Send "Authorization: Bearer TOKEN". In a browser, the token is the password.'
        return JSONResponse({"detail": detail}, 401, {"WWW-Authenticate": 'Basic realm="ocelgen"'})


def _name_in(host: str) -> str:
    """Return the name in a Host header, without its port, or "" if it is malformed."""
    try:
        return urlsplit(f"//{host}").hostname or ""
    except ValueError:
        return ""


def _token_in(authorization: str) -> bytes:
    """Return the bearer token or Basic password in an Authorization header, or else b""."""
    scheme, _, value = authorization.partition(" ")
    if scheme.lower() != "basic":
        return value.encode("latin-1") if scheme.lower() == "bearer" else b""
    try:
        return base64.b64decode(value).partition(b":")[2]
    except ValueError:
        return b""
