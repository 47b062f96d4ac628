"""The model store: every model that the twin has used, and why it took it up."""

import json
import logging
import sqlite3
from functools import lru_cache
from typing import Any, NamedTuple

from ocelgen import Model
from ocelgen.drift.between_models.differences import changes_between
from ocelgen.drift.between_models.sentences import in_brief, sentences
from ocelgen.runs.caveats import delay_caveats
from twin_app.live.store.database import Reader, insert

_DOUBTS = {
    "valid": [],
    "inconclusive": ["The model is not confirmed by the recent log."],
    "not valid": ["The model failed its check on the recent log, so do not rely on its answers."],
}

_log = logging.getLogger(__name__)


class Adopted(NamedTuple):
    """A model of the store, and the time from which it was used."""

    id: int
    time: int
    model: Model


def current_model(store: Reader) -> Adopted | None:
    row = store.row("SELECT id, time, document FROM models ORDER BY id DESC LIMIT 1")
    return None if row is None else Adopted(row["id"], row["time"], parsed(row["document"]))


def stored_verdict(store: Reader, model: int | None) -> dict[str, Any] | None:
    """The latest verdict, if it is on that model: its `time`, `outcome` and `reason`."""
    verdict = json.loads(store.property("verdict") or "{}")
    return verdict if verdict and verdict["model"] == model else None


def current_caveats(store: Reader) -> list[str]:
    """What limits the twin's answers: the current model's own caveats, and its verdict."""
    if (current := current_model(store)) is None:
        return []
    verdict = stored_verdict(store, current.id)
    outcome = verdict["outcome"] if verdict else "inconclusive"
    return [*_DOUBTS[outcome], *delay_caveats(current.model)]


@lru_cache(maxsize=4)
def parsed(document: str) -> Model:
    return Model.model_validate_json(document)


def adopt(
    db: sqlite3.Connection, old: Adopted | None, new: Model, time: int, reason: str
) -> int | None:
    """Replace `old` by `new` and return its id, unless another job has replaced it first."""
    if db.execute("SELECT max(id) FROM models").fetchone()[0] != (old and old.id):
        return None
    changes = sentences(changes_between(old.model, new)) if old else []
    row = {"time": time, "reason": reason, "changes": json.dumps(changes)}
    return insert(db, "models", row | {"document": new.to_json()})


def announce(store: Reader, number: int) -> None:
    """Call it once the model is on disk."""
    if row := store.row("SELECT time, reason, changes FROM models WHERE id = ?", number):
        words = ". ".join(filter(None, [row["reason"], in_brief(json.loads(row["changes"]))]))
        _log.info("%s  Model %d. %s.", f"{store.time(row['time']):%F %T}", number, words)
