"""The live twin's HTTP API, as a FastAPI application.

``POST /events`` takes rows from the plant, and ``POST /whatif`` ranks scenarios. The GET routes
read what the twin has stored: its status, models, forecasts, decisions and rejected rows.
"""

import threading
from importlib.metadata import version
from typing import Annotated, Any, Literal

from fastapi import Depends, FastAPI, HTTPException, Query, Request
from fastapi.responses import JSONResponse, Response
from pydantic import BaseModel, ValidationError
from starlette.requests import ClientDisconnect

from ocelgen import InputError
from twin_app.live.intake import MOST_BYTES, rows_in
from twin_app.live.store.database import StoreError
from twin_app.live.store.history import PAGE, history, latest_state, records
from twin_app.live.twin import Twin
from twin_app.live.web.dashboard import dashboard
from twin_app.live.web.guard import Guard
from twin_app.live.whatif import Question, answer

_NO_MODEL = "There is no model yet. The first needs three orders from release to completion."
# SQLite's largest integer. A larger one cannot be put into a query.
_LARGEST_ID = 2**63 - 1
# The body of POST /events, for the OpenAPI schema.
_EVENTS = {
    "schema": {"type": "array", "items": {"type": "object"}},
    "example": [
        {"timestamp": "2026-03-02T06:00:00", "order": "A17", "resource": "M1", "event": "Produce"},
        {"order": "A16", "resource": "M2", "start": "2026-03-02T05:50", "end": "2026-03-02T05:58"},
    ],
}


class Rejection(BaseModel):
    #: Its position in the array, from 0.
    row: int
    reason: str


class Receipt(BaseModel):
    stored: int
    repeated: int
    rejected: list[Rejection]


class Status(BaseModel):
    events: int
    rejected: int
    time: str | None
    model: int | None
    validity: Literal["valid", "inconclusive", "warning", "not valid"] | None
    cause: str | None
    caveats: list[str]
    control: bool
    faults: dict[str, str]


async def _body(request: Request) -> bytes:
    """Return a request's body, or answer 413 as soon as it exceeds `MOST_BYTES`."""
    content = bytearray()
    try:
        async for piece in request.stream():
            content += piece
            if len(content) > MOST_BYTES:
                raise HTTPException(413, f"Send at most {MOST_BYTES >> 20} MiB at a time.")
    except ClientDisconnect:
        raise HTTPException(400, "The body is cut short.") from None
    return bytes(content)


def _takes(content: dict[str, Any]) -> dict[str, Any]:
    """Return the OpenAPI entry for a JSON body, which FastAPI cannot infer from raw bytes."""
    return {"requestBody": {"required": True, "content": {"application/json": content}}}


Body = Annotated[bytes, Depends(_body)]
After = Annotated[
    int | None,
    Query(ge=0, le=_LARGEST_ID, description=f"Give the first {PAGE} after this id, not the last."),
]


def application(twin: Twin, token: str | None = None) -> FastAPI:
    """Return a twin's API and dashboard. With a `token`, every request must bring it."""
    # FastAPI's pages for the API load their scripts from the internet.
    app = FastAPI(title="ocelgen", version=version("ocelgen"), docs_url=None, redoc_url=None)
    app.add_middleware(Guard, token=token)
    app.include_router(dashboard(twin))
    store, asking = twin.store, threading.Lock()

    @app.exception_handler(StoreError)
    def unavailable(request: Request, error: StoreError) -> Response:
        return JSONResponse({"detail": str(error)}, 503, {"Retry-After": "5"})

    @app.post("/events", openapi_extra=_takes(_EVENTS))
    def events(body: Body, response: Response) -> Receipt:
        """Store rows. 200 means that they are on disk, and 422 that all were rejected."""
        receipt = twin.receive(rows := rows_in(body), "http")
        if rows and len(receipt.rejected) == len(rows):
            response.status_code = 422
        rejected = [Rejection(row=at, reason=reason) for at, reason in receipt.rejected.items()]
        return Receipt(stored=receipt.stored, repeated=receipt.repeated, rejected=rejected)

    @app.get("/status")
    def status() -> Status:
        """The rows stored, the twin's clock, the current model's id and its validity."""
        return Status(**twin.status())

    @app.get("/models")
    def models(after: After = None) -> list[dict[str, Any]]:
        """When and why each model was adopted, and what it changed."""
        return records(history(store, "models", after))

    @app.get("/models/latest")
    def latest_model() -> Response:
        """The current model, as a model file."""
        return document("ORDER BY id DESC", (), _NO_MODEL)

    @app.get("/models/{id}")
    def model(id: int) -> Response:
        """A model of the store, as a model file."""
        known = id if abs(id) <= _LARGEST_ID else 0
        return document("WHERE id = ?", (known,), f"There is no model {id}. See /models.")

    def document(clause: str, parameters: tuple[int, ...], otherwise: str) -> Response:
        if (
            text := store.value(f"SELECT document FROM models {clause} LIMIT 1", *parameters)
        ) is None:
            raise HTTPException(404, otherwise)
        return Response(text, media_type="application/json")

    @app.get("/predictions")
    def predictions() -> list[dict[str, Any]]:
        """The remaining time of each order in progress at the last synchronisation."""
        return state["forecasts"] if (state := latest_state(store)) else []

    @app.get("/decisions")
    def decisions(after: After = None) -> list[dict[str, Any]]:
        """The best path for each order at a branching point, and what became of it."""
        return records(history(store, "decisions", after))

    @app.get("/rejected")
    def rejected(after: After = None) -> list[dict[str, Any]]:
        """The rows and messages that were set aside, each with its reason."""
        return records(history(store, "rejected", after))

    @app.post("/whatif", openapi_extra=_takes({"schema": Question.model_json_schema()}))
    def whatif(body: Body) -> dict[str, Any]:
        """Rank scenarios, with the current model and from the plant's present state."""
        question = _question(body)
        if store.value("SELECT max(id) FROM models") is None:
            raise HTTPException(409, _NO_MODEL)
        if not asking.acquire(blocking=False):
            raise HTTPException(429, "Another what-if is running. Ask again when it is done.")
        try:
            return answer(question, store, twin.settings.window)
        except InputError as error:
            raise HTTPException(422, str(error)) from None
        finally:
            asking.release()

    return app


def _question(body: bytes) -> Question:
    """Return the what-if question in a body, or answer 422 with what is wrong."""
    try:
        return Question.model_validate_json(body)
    except ValidationError as error:
        faults = (
            f"{'.'.join(map(str, e['loc'])) or 'The body'}: {e['msg']}." for e in error.errors()
        )
        raise HTTPException(422, " ".join(faults)) from None
