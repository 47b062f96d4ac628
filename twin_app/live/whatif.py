"""Answer ``POST /whatif``: rank scenarios with the twin's model, from the plant's present state.

A short question can ask for years of computing, and a thread cannot be stopped. So each question is
answered by a child process, which runs this module and has limited time and memory. It reads the
question on stdin, and prints the answer as JSON.
"""

import faulthandler
import json
import subprocess
import sys
from pathlib import Path
from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, Field

from assimilation import what_if
from ocelgen import InputError
from twin_app.json_output import print_json
from twin_app.live.store.database import Reader
from twin_app.live.store.events import head_of, recent_log
from twin_app.live.store.history import open_orders
from twin_app.live.store.models import current_caveats, current_model

# The child's limits on time and, on Linux, on memory.
SECONDS, _BYTES = 60.0, 2**32
# A plant with more orders in progress gets proportionally longer, as even the default question
# grows with them.
ORDERS = 400
# The child's exit status when it has printed a message for the user in place of an answer.
_REFUSED = 2
_TOO_COSTLY = "Ask for a shorter duration, or fewer replications or scenarios."


class Question(BaseModel):
    """The keys of a scenario file. By default the plant runs on for one window."""

    model_config = ConfigDict(
        extra="forbid",
        json_schema_extra={
            "examples": [{"scenarios": {"faster": {"resources": {"M4": {"time_factor": 0.5}}}}}]
        },
    )

    scenarios: Annotated[dict[str, dict[str, Any]], Field(min_length=1, max_length=10)]
    duration: str | None = None
    rank_by: str | None = None
    replications: Annotated[int, Field(ge=2, le=200)] = 30


def answer(question: Question, store: Reader, window: float) -> dict[str, Any]:
    """Return the ranking as ``ocelgen whatif --json`` gives it, with the id of the `model` used.

    The store must have a model. `window` is the twin's, in seconds. Raise InputError if the
    question is wrong or too costly, and RuntimeError if the child process fails otherwise.
    """
    seconds = SECONDS * max(1, len(open_orders(store)) / ORDERS)
    try:
        child = subprocess.run(
            [sys.executable, "-P", "-m", __name__, str(store.path), str(window), str(seconds)],
            input=json.dumps(question.model_dump()).encode(),
            capture_output=True,
            timeout=seconds,
        )
    except subprocess.TimeoutExpired:
        raise InputError(f"It takes longer than {seconds:.0f} s. {_TOO_COSTLY}") from None
    if child.returncode == _REFUSED:
        raise InputError(json.loads(child.stdout))
    if child.returncode:
        raise RuntimeError(child.stderr.decode(errors="replace"))
    return json.loads(child.stdout)


def _compare(question: Question, store: Reader, window: float) -> dict[str, Any]:
    """Return the answer, computed in this process and without limits."""
    current, head = current_model(store), head_of(store, window)
    assert current and head
    comparison = what_if(
        current.model,
        question.scenarios,
        log=recent_log(store, head, window, open_orders(store)),
        update=False,
        duration=question.duration or window,
        rank_by=question.rank_by,
        replications=question.replications,
        workers=1,
    )
    caveats = [*dict.fromkeys([*current_caveats(store), *comparison.caveats])]
    return {"model": current.id, **comparison.summary(), "caveats": caveats}


def _main() -> None:
    """Run as the child process. Its arguments are the store, the window and the time limit."""
    path, window, seconds = Path(sys.argv[1]), *map(float, sys.argv[2:])
    faulthandler.dump_traceback_later(2 * seconds, exit=True)  # In case the twin has been killed.
    if sys.platform == "linux":
        import resource

        resource.setrlimit(
            resource.RLIMIT_DATA, (_BYTES, resource.getrlimit(resource.RLIMIT_DATA)[1])
        )
    question = Question.model_validate(json.load(sys.stdin))
    try:
        return print_json(_compare(question, Reader(path), window))
    except InputError as error:
        print(json.dumps(str(error)))
    except (MemoryError, OverflowError):
        print(json.dumps(f"It is too large. {_TOO_COSTLY}"))
    sys.exit(_REFUSED)


if __name__ == "__main__":
    _main()
