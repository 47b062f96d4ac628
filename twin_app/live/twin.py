"""The live twin itself: it stores events, and runs the jobs that keep a model up to date.

Five *jobs*, each in its own thread, mine models, check them, give a verdict, forecast orders and
route them (Lugaresi et al. 2023, section 3). They share results only through the *store*, an SQLite
file. A job wakes when there are new events or a new model, and runs if it is due. The sources of
events and the web server are added in `service`.

    twin = Twin(Path("twin.db"), Settings.parse("3d"))
    twin.start()
    twin.receive(rows, "my script")
    twin.settle()
    print(twin.status())
    twin.close()
"""

import threading
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ocelgen import InputError
from twin_app.live.faults import Faults
from twin_app.live.intake import Intake, Receipt
from twin_app.live.jobs.assimilating import Assimilating
from twin_app.live.jobs.controlling import Controlling, Outlet
from twin_app.live.jobs.job import Job
from twin_app.live.jobs.judging import Judging
from twin_app.live.jobs.synchronising import Synchronising
from twin_app.live.jobs.validating import Validating
from twin_app.live.rows import RowReader
from twin_app.live.settings import Settings
from twin_app.live.store.database import Store, StoreError
from twin_app.live.store.events import Head, head_of
from twin_app.live.store.models import current_caveats, stored_verdict

# A job that failed is tried again after a pause, which doubles between these, in seconds.
_FIRST_PAUSE, _LONGEST_PAUSE = 1.0, 60.0
# The seconds for which `close` waits for each job.
_PATIENCE = 2.0
# After a run, a job rests `_DEFERENCE` times as long as rows were being stored meanwhile. Every
# `_WAIT` seconds it looks whether they still come.
_DEFERENCE, _WAIT = 3, 0.5


class Twin:
    """A live twin on the store at `path`, which is created if need be.

    It takes in rows from the moment it is made. Its jobs run between `start` and `close`. `reader`
    says how rows are read, and `zone` names the plant's time zone. InputError is raised if the
    store cannot be opened, or is in use.
    """

    def __init__(
        self,
        path: Path,
        settings: Settings,
        reader: RowReader | None = None,
        zone: str | None = None,
    ) -> None:
        self.store, self.settings, self.faults = Store(path), settings, Faults()
        #: Whether decisions go to the plant.
        self.steers = False
        # Set when the twin shuts down. Its jobs and its sources of events then end.
        self.closing = threading.Event()
        self._news = threading.Condition()
        #: `_version` counts the changes that may give a job something to do. `_done` has the last
        #: version that each job has dealt with.
        self._version, self._done = 0, dict[str, int]()
        self._head: tuple[int, Head | None] = (-1, None)
        self._threads: list[threading.Thread] = []
        try:
            self._intake = Intake(
                self.store, reader or RowReader(), zone, settings.window, self._wake
            )
        except (InputError, StoreError):
            self.store.close()
            raise

    def jobs(self, outlet: Outlet | None = None) -> list[Job]:
        """Return a new instance of each job. `outlet` is as for `start`."""
        own = (self.store, self.settings)
        return [
            Assimilating(*own),
            Validating(*own),
            Judging(*own),
            Synchronising(*own),
            Controlling(*own, outlet),
        ]

    def start(self, outlet: Outlet | None = None) -> None:
        """Start a thread for each job.

        Routing decisions go to the plant through `outlet`. Without one, they are only advice.
        """
        self.steers = outlet is not None
        for job in self.jobs(outlet):
            self._done[job.name] = -1
            self._threads.append(threading.Thread(None, self._work, job.name, [job], daemon=True))
        for thread in self._threads:
            thread.start()

    def receive(self, rows: Sequence[Any], source: str) -> Receipt:
        """Store rows, and return how many were new, repeated and rejected.

        If the store cannot be written, show that among the `faults` and raise StoreError.
        """
        try:
            receipt = self._intake.receive(rows, source)
        except StoreError as error:
            self.faults.report("store", error)
            raise
        self.faults.clear("store")
        return receipt

    def receive_patiently(self, rows: Sequence[Any], source: str) -> bool:
        """Store rows, trying again while the store fails. Return False if the twin closes first."""
        while not self.closing.is_set():
            try:
                self.receive(rows, source)
                return True
            except StoreError:
                self.closing.wait(_FIRST_PAUSE)
        return False

    def head(self) -> Head | None:
        """Return the id of the last event and the twin's clock, or None if there is no event."""
        version, head = self._head
        if version != (present := self._version):
            self._head = present, (head := head_of(self.store, self.settings.window))
        return head

    def settle(self, timeout: float | None = None) -> bool:
        """Wait until every job has dealt with all that is stored.

        Return False if `timeout` seconds pass first. A run that failed counts as dealt with.
        """
        with self._news:
            return self._news.wait_for(
                lambda: all(each == self._version for each in self._done.values()), timeout
            )

    def status(self) -> dict[str, Any]:
        """Return what ``GET /status`` shows: counts of rows, the clock, the model and faults."""
        store, head = self.store, self.head()
        model = store.value("SELECT max(id) FROM models")
        validity, cause = self._validity(model)
        return {
            "events": self._intake.count,
            "rejected": store.value("SELECT coalesce(max(id), 0) FROM rejected"),
            "time": head and store.time(head.time).isoformat(),
            "model": model,
            "validity": validity,
            "cause": cause,
            "caveats": current_caveats(store),
            "control": self.steers,
            "faults": self.faults.present(),
        }

    def close(self) -> None:
        """Stop the jobs and close the store.

        A job in the middle of a long step is not waited for: the step is done again after a
        restart.
        """
        self.closing.set()
        self._wake()
        for thread in self._threads:
            thread.join(_PATIENCE)
        self.store.close()

    def _validity(self, model: int | None) -> tuple[str | None, str | None]:
        """Return the worse of the monitor's last check and the verdict, and the cause.

        The check looks for a recent change, and the verdict for a model that is wrong over a longer
        time. A passed check alone does not make a model "valid": without a verdict, its validity is
        None.
        """
        check = self.store.row("SELECT * FROM checks ORDER BY id DESC LIMIT 1")
        status = check["status"] if check and check["model"] == model else None
        verdict = stored_verdict(self.store, model)
        is_refuted = verdict is not None and verdict["outcome"] == "not valid"
        if check and (status == "not valid" or (status == "warning" and not is_refuted)):
            return status, check["cause"] or None
        if verdict is None:
            return None, None
        is_valid = verdict["outcome"] == "valid"
        return verdict["outcome"], None if is_valid else verdict["reason"].rstrip(".")

    def _wake(self) -> None:
        """Tell the jobs that there may be something new."""
        with self._news:
            self._version += 1
            self._news.notify_all()

    def _work(self, job: Job) -> None:
        """Run a job after each change, until the twin closes. This is the body of its thread."""
        pause = _FIRST_PAUSE
        while not self.closing.is_set():
            version, busy = self._version, self._intake.busy
            succeeded = self._run(job)
            with self._news:
                self._done[job.name] = version
                self._news.notify_all()
            self._make_way(_DEFERENCE * (self._intake.busy - busy))
            if succeeded:
                with self._news:
                    self._news.wait_for(lambda: self._version != self._done[job.name])
            else:
                self.closing.wait(pause)
            pause = _FIRST_PAUSE if succeeded else min(2 * pause, _LONGEST_PAUSE)

    def _make_way(self, seconds: float) -> None:
        """Rest that long, or until rows stop coming.

        Threads share the GIL equally, so a flood of rows would get a sixth of it beside five jobs.
        """
        busy = None
        # The intake's busy time stands still once rows stop coming.
        while seconds > 0 and busy != (busy := self._intake.busy):
            self.closing.wait(min(seconds, _WAIT))
            seconds -= _WAIT

    def _run(self, job: Job) -> bool:
        """Run a job if it is due, and return False if it failed.

        Whatever goes wrong in one job must not stop it for good, nor any other, so an exception
        only becomes one of the `faults`.
        """
        latest = "SELECT max(id) FROM models"
        try:
            before = self.store.value(latest)
            if head := self.head():
                job.run_if_due(head)
            if self.store.value(latest) != before:
                self._wake()
        except Exception as error:
            if not self.closing.is_set():
                self.faults.report(job.name, error)
            return False
        self.faults.clear(job.name)
        return True
