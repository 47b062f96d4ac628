"""The store, the way into it, and the loop that runs on it (Lugaresi et al. 2023, section 3)."""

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
_PATIENCE = 2.0
# A job makes way for so many times as long as it competed with intake, in waits of so many seconds.
_DEFERENCE, _WAIT = 3, 0.5


class Twin:
    """It takes in rows from the moment it is made. Its loop runs between `start` and `close`."""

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
        self.closing = threading.Event()
        self._news = threading.Condition()
        #: Counts the changes that may give a job something to do, and has each job's last.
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
        own = (self.store, self.settings)
        return [
            Assimilating(*own),
            Validating(*own),
            Judging(*own),
            Synchronising(*own),
            Controlling(*own, outlet),
        ]

    def start(self, outlet: Outlet | None = None) -> None:
        """With an `outlet`, control is on."""
        self.steers = outlet is not None
        for job in self.jobs(outlet):
            self._done[job.name] = -1
            self._threads.append(threading.Thread(None, self._work, job.name, [job], daemon=True))
        for thread in self._threads:
            thread.start()

    def receive(self, rows: Sequence[Any], source: str) -> Receipt:
        """As `Intake.receive`, with a failing store shown among the faults."""
        try:
            receipt = self._intake.receive(rows, source)
        except StoreError as error:
            self.faults.report("store", error)
            raise
        self.faults.clear("store")
        return receipt

    def receive_patiently(self, rows: Sequence[Any], source: str) -> bool:
        """Wait until the store takes them, and say whether it has before the twin closed."""
        while not self.closing.is_set():
            try:
                self.receive(rows, source)
                return True
            except StoreError:
                self.closing.wait(_FIRST_PAUSE)
        return False

    def head(self) -> Head | None:
        version, head = self._head
        if version != (present := self._version):
            self._head = present, (head := head_of(self.store, self.settings.window))
        return head

    def settle(self, timeout: float | None = None) -> bool:
        """Wait until every job has dealt with all that is stored, and say whether they have."""
        with self._news:
            return self._news.wait_for(
                lambda: all(each == self._version for each in self._done.values()), timeout
            )

    def status(self) -> dict[str, Any]:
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
        """A job that is in the middle of a long step is not waited for: the step is done again."""
        self.closing.set()
        self._wake()
        for thread in self._threads:
            thread.join(_PATIENCE)
        self.store.close()

    def _validity(self, model: int | None) -> tuple[str | None, str | None]:
        """The worse of the monitor's last check and the verdict, and why. "Valid" needs both."""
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
        with self._news:
            self._version += 1
            self._news.notify_all()

    def _work(self, job: Job) -> None:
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
        while seconds > 0 and busy != (busy := self._intake.busy):
            self.closing.wait(min(seconds, _WAIT))
            seconds -= _WAIT

    def _run(self, job: Job) -> bool:
        """Whatever goes wrong in one job must not stop it for good, nor any other."""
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
