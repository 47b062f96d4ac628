"""Serve the live twin's dashboard: its page, its scripts and styles, and its data.

The page's script polls ``/dashboard/view`` for what to show. Only ``/`` belongs to the documented
API, so the other routes are left out of its schema.
"""

import threading
from functools import cache
from importlib.resources import files
from typing import Any

from fastapi import APIRouter, HTTPException
from fastapi.responses import HTMLResponse, Response
from plotly.offline import get_plotlyjs

from twin_app.live.twin import Twin
from twin_app.live.web.panels import view


@cache
def _text(name: str) -> str:
    """Return the content of one of the page's files."""
    if name == "plotly.js":
        return get_plotlyjs()
    package = "twin_app.report" if name == "page.css" else __package__
    return files(package).joinpath(name).read_text("utf-8")


def dashboard(twin: Twin) -> APIRouter:
    """Return the routes of a twin's dashboard."""
    # Graphviz is not safe in threads.
    router, drawing = APIRouter(), threading.Lock()

    @router.get("/", response_class=HTMLResponse)
    def page() -> str:
        """The dashboard."""
        return _text("dashboard.html")

    @router.get("/dashboard/view", include_in_schema=False)
    def current_view() -> dict[str, Any]:
        with drawing:
            return view(twin)

    @router.get("/dashboard/{name}", include_in_schema=False)
    def asset(name: str) -> Response:
        if name not in ("plotly.js", "dashboard.js", "page.css", "dashboard.css"):
            raise HTTPException(404)
        return Response(_text(name), media_type="text/css" if ".css" in name else "text/javascript")

    return router
