"""Read and add to the live twin's models: every one that it has used, and why.

To *adopt* a model is to add it to the `models` table, whose last row is the current model. The
*verdict* says whether that model reproduces the recent log: valid, not valid or inconclusive.
"""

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

# The caveats that each verdict adds to the twin's answers.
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
    """Return the model that was adopted last, or None before the first."""
    row = store.row("SELECT id, time, document FROM models ORDER BY id DESC LIMIT 1")
    return None if row is None else Adopted(row["id"], row["time"], parsed(row["document"]))


def stored_verdict(store: Reader, model: int | None) -> dict[str, Any] | None:
    """Return the latest verdict's `time`, `outcome` and `reason`, if it is on that model id."""
    verdict = json.loads(store.property("verdict") or "{}")
    return verdict if verdict and verdict["model"] == model else None


def current_caveats(store: Reader) -> list[str]:
    """Return sentences on what limits the twin's answers: its verdict, and its model's caveats."""
    if (current := current_model(store)) is None:
        return []
    verdict = stored_verdict(store, current.id)
    outcome = verdict["outcome"] if verdict else "inconclusive"
    return [*_DOUBTS[outcome], *delay_caveats(current.model)]


@lru_cache(maxsize=4)
def parsed(document: str) -> Model:
    """Return the model in a model file's text. It is cached, so callers share one object."""
    return Model.model_validate_json(document)


def adopt(
    db: sqlite3.Connection, old: Adopted | None, new: Model, time: int, reason: str
) -> int | None:
    """Make `new` the current model from `time` on, within a transaction, and return its id.

    If `old` is no longer current, because another job has replaced it first, return None and change
    nothing.
    """
    if db.execute("SELECT max(id) FROM models").fetchone()[0] != (old and old.id):
        return None
    changes = sentences(changes_between(old.model, new)) if old else []
    row = {"time": time, "reason": reason, "changes": json.dumps(changes)}
    return insert(db, "models", row | {"document": new.to_json()})


def announce(store: Reader, number: int) -> None:
    """Log why the model with this id was adopted, and what changed. It must be on disk by now."""
    if row := store.row("SELECT time, reason, changes FROM models WHERE id = ?", number):
        words = ". ".join(filter(None, [row["reason"], in_brief(json.loads(row["changes"]))]))
        _log.info("%s  Model %d. %s.", f"{store.time(row['time']):%F %T}", number, words)
