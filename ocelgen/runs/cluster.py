"""Runs replications on a Dask cluster."""

import hashlib
import logging
import operator
import pickle
import warnings
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from functools import cache, partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import petri_sim
from ocelgen.errors import InputError

_SAME_VERSION = "Install the same version of ocelgen on every worker as here."

# The folders of ocelgen whose code a worker runs.
_RUNNING_CODE = ("model", "net", "runs")


@contextmanager
def on_cluster(address: str, *, timeout_s: float = 10.0) -> Iterator[None]:
    """Within the block, replications run on the Dask cluster whose scheduler is at `address`.

    The results are the same as on threads. The work of a worker that is lost is done again.
    """
    if find_spec("distributed") is None:
        raise InputError(
            '--scheduler needs the extra "cluster". In a clone of ocelgen, run: '
            'pip install ".[cluster]"'
        )
    from distributed import Client

    try:
        if not address.strip():
            raise ValueError("it is empty")
        client = Client(address, timeout=timeout_s, set_as_default=False)
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(
            f'--scheduler: there is no Dask scheduler at "{address}" ({error}).\nStart one with '
            "`dask scheduler`, and give the address that it prints, such as tcp://127.0.0.1:8786."
        ) from None
    with client, petri_sim.running_on(partial(_results, client, address)):
        if not client.nthreads():
            logging.getLogger("ocelgen").warning(
                f"Waiting for a worker to join. Start one with: dask worker {address}"
            )
        yield


def _results(
    client: Any, address: str, function: Callable[[Any], Any], items: Sequence[Any]
) -> Generator[Any, None, None]:
    """Yield `function` of each item, in order, as the cluster's workers compute them."""
    import cloudpickle
    from distributed import KilledWorker
    from distributed.comm import CommClosedError

    # The job is sent once, as a task and not as data, so that it outlives any worker. Within bytes
    # it is no business of the scheduler, which then needs no ocelgen.
    packed = pickle.dumps(partial(_work, _fingerprint(), cloudpickle.dumps((function, items))))
    futures = []
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            job = client.submit(pickle.loads, packed, pure=False)
        futures = client.map(operator.call, [job] * len(items), range(len(items)), pure=False)
        for future in futures:
            yield future.result()
    except ImportError as error:
        raise InputError(f"A worker of {address} fails: {error}. {_SAME_VERSION}") from None
    except KilledWorker:
        raise InputError(
            f"Several workers of {address} died on the same run. See their logs: they may need "
            "more memory."
        ) from None
    except (CancelledError, CommClosedError):
        raise InputError(
            f"The scheduler at {address} was lost, or cancelled the work. Start it again, or "
            "leave out --scheduler."
        ) from None
    finally:
        for future in futures:
            with suppress(Exception):  # With the scheduler gone, there is nothing to release.
                future.release()


def _work(fingerprint: bytes, job: bytes, number: int) -> Any:
    """One task, on a worker."""
    from distributed import get_worker

    # Other code would give other results, and another kernel would misread the net's arrays.
    if fingerprint != _fingerprint():
        raise ImportError("its ocelgen differs")
    worker = get_worker()
    task = worker.state.tasks[worker.get_current_task()]
    function, items = pickle.loads(job)
    return petri_sim.as_task(function, items[number], lambda: task.state == "cancelled")


@cache
def _fingerprint() -> bytes:
    """Return a hash of the code that runs a model."""
    package = Path(__file__).parents[1]
    folders = [Path(petri_sim.__file__).parent, *(package / name for name in _RUNNING_CODE)]
    texts = sorted(path.read_text("utf-8") for folder in folders for path in folder.rglob("*.py"))
    return hashlib.sha256("".join(texts).encode()).digest()
