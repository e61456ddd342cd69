"""Workers in the jobs of a queue, which are replaced when they end and cancelled when we do.

dask-jobqueue writes a job's script. Its clusters do not notice a job that ends before
it connects, and replace a worker only after it has gone, so `_Pool` keeps the jobs instead.
"""

import logging
import math
import re
import shutil
import tempfile
import threading
import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from lazybandit.clusters import common
from lazybandit.clusters.job_scripts import JobSettings, log_file
from lazybandit.clusters.queues import QUEUES, QueueError, Ticket
from lazybandit.errors import InputError
from lazybandit.wording import say, warn

if TYPE_CHECKING:
    from distributed import Client, Security

_TICK = 0.5  # seconds between looks at the scheduler's workers
_POLL = 2, 60  # seconds between looks at the queue while a job waits there: at first, and at most
_SILENCE = 60  # a job that has had no worker for so many seconds is lost with its node
_RETRY = 30  # seconds before another submission, after a job was refused or failed to start
_VANISHED = 3  # jobs in a row that may leave the queue without a trace, before that is a fault
_OUT_OF_MEMORY = re.compile(
    r"memory budget|oom[-_ ]kill|out.of.memory|TERM_MEMLIMIT", re.IGNORECASE
)


class JobQueue(JobSettings):
    @contextmanager
    def connect(self) -> Iterator["Client"]:
        if shutil.which(command := QUEUES[self.kind].submit_command) is None:
            raise InputError(
                f"cluster={self.kind} needs the command {command}, which is not on the PATH. "
                "Run this on a login node, or use cluster=local."
            )
        import dask
        from distributed import Client, Security

        with ExitStack() as stack:
            stack.enter_context(dask.config.set(common.dask_settings(self.dashboard)))
            # Whoever reaches a Dask scheduler can run code as its owner, so each run has a key.
            security = Security.temporary()
            folder = stack.enter_context(self._key_folder(security))
            cluster = stack.enter_context(self._scheduler(security))
            client = stack.enter_context(Client(cluster, security=security, set_as_default=False))
            pool = _Pool(self, cluster.scheduler, folder)
            stack.callback(pool.stop)
            pool.start()
            say(f"Waiting for the first of {self.job_count} {self.kind} job(s) to start.")
            cure = f"Look at the queue and at the jobs' logs in {self.logs}"
            common.wait_for_worker(client, self.wait, cure, pool.check)
            yield client

    @contextmanager
    def _key_folder(self, security: "Security") -> Iterator[Path]:
        """A folder that only its owner can read, on a file system that the jobs share."""
        try:
            Path(self.logs).mkdir(parents=True, exist_ok=True)
            folder = tempfile.TemporaryDirectory(
                prefix="run-", dir=self.logs, ignore_cleanup_errors=True
            )
        except OSError as error:
            raise InputError(f"cluster.logs is {self.logs}: {error.strerror}.") from None
        with folder as name:
            tls = security.get_tls_config_for_role("worker")
            Path(name, "tls.pem").write_text(tls["key"] + tls["cert"])
            yield Path(name)

    def _scheduler(self, security: "Security") -> Any:
        from distributed import Scheduler, SpecCluster

        place = {"host": self.host} if self.host else {"interface": self.interface}
        options = {"protocol": "tls://", "port": 0, "security": security, **place}
        options |= common.scheduler_options(self.dashboard)
        try:
            return SpecCluster(
                scheduler={"cls": Scheduler, "options": options},
                security=security,
                silence_logs=logging.CRITICAL,
            )
        except (OSError, RuntimeError, ValueError) as error:
            raise InputError(
                f"the scheduler cannot listen: {error.__cause__ or error}. "
                "Check cluster.interface and cluster.host."
            ) from None


@dataclass
class _Job:
    ticket: Ticket
    workers: set[str] = field(default_factory=set)
    first_seen: float = math.inf
    last_seen: float = math.inf


class _Pool(threading.Thread):
    """Keeps the wanted number of jobs queued or running, until it is stopped."""

    def __init__(self, settings: JobSettings, scheduler: Any, folder: Path) -> None:
        super().__init__(name="jobs")
        self.settings = settings
        self.queue = QUEUES[settings.kind]
        self.scheduler = scheduler
        self.folder = folder
        self.jobs: dict[str, _Job] = {}
        self.submitted = 0
        self.worked = False  # whether any job has given a worker
        self.trouble: str | None = None  # why the last job that failed did so
        self.next_try = self.next_poll = self.last_submitted = 0.0
        self.vanished = 0
        # Another queue's list counts once it has shown a job, since it may have a form of its own.
        self.list_is_readable = settings.kind == "slurm"
        self.warned_of_memory = False
        self.stopping = threading.Event()

    def check(self) -> None:
        """Raise if every job was refused, or ended without giving a worker."""
        if self.trouble and not self.jobs:
            raise InputError(self.trouble)

    def stop(self) -> None:
        self.stopping.set()
        if self.is_alive():
            self.join()

    def run(self) -> None:
        try:
            while not self.stopping.is_set():
                self._drop_ended()
                self._top_up()
                self.stopping.wait(_TICK)
        finally:
            self.queue.cancel([job.ticket for job in self.jobs.values()])

    def _drop_ended(self) -> None:
        unlisted, now = self._unlisted(), time.monotonic()
        working = defaultdict(set)
        # Copied in one step, since the scheduler's thread changes this sorted dict meanwhile.
        for worker in list(dict.values(self.scheduler.workers)):
            working[str(worker.name).split("-")[0]].add(worker.address)  # job7, or job7-0, ...
        ended = set()
        with suppress(OSError):
            ended = {mark.name for mark in self.folder.iterdir()}
        for name, job in list(self.jobs.items()):
            if job.workers != working[name]:  # a new one may replace one that was never seen
                self._check_memory(name)
            job.workers = working[name]
            if job.workers:
                job.first_seen, job.last_seen = min(job.first_seen, now), now
                self.worked, self.vanished = True, 0
            elif name in ended or job.ticket in unlisted or now - job.last_seen > _SILENCE:
                self.queue.cancel([job.ticket])
                self._check_memory(name)
                if job.first_seen == math.inf:
                    self._note_failure(name, name in ended or log_file(self.folder, name).exists())
                del self.jobs[name]

    def _unlisted(self) -> set[Ticket]:
        """The jobs that have given no worker, and that the queue no longer has."""
        waiting = {job.ticket for job in self.jobs.values() if job.first_seen == math.inf}
        if not waiting or (now := time.monotonic()) < self.next_poll:
            return set()
        self.next_poll = now + min(max(_POLL[0], (now - self.last_submitted) / 2), _POLL[1])
        try:
            listed = set().union(*map(self.queue.listed, {ticket.cluster for ticket in waiting}))
        except QueueError:
            return set()
        self.list_is_readable |= bool(waiting & listed)
        return waiting - listed if self.list_is_readable else set()

    def _note_failure(self, name: str, started: bool) -> None:
        job = f"job {self.jobs[name].ticket.number}"
        self.vanished += not started
        if started or self.vanished >= _VANISHED:
            path, lines = log_file(self.folder, name), self._log_of(name).splitlines()[-8:]
            cure = f"Check cluster.setup, cluster.python and cluster.logs. Its log is {path}"
            cure = "\n  ".join([cure + (", which ends:" if lines else "."), *lines])
            self._pause(f"{job} ended without a worker. {cure}")
        else:
            warn(f"{job} left the queue before it started, and is replaced.")

    def _check_memory(self, name: str) -> None:
        if not self.warned_of_memory and _OUT_OF_MEMORY.search(self._log_of(name)):
            self.warned_of_memory = True
            warn(
                f"a worker of job {self.jobs[name].ticket.number} ran out of memory. Each has "
                f"{self.settings.mebibytes // self.settings.cores}MB: raise cluster.memory, or "
                "lower cluster.cores."
            )

    def _top_up(self) -> None:
        # A job's successor joins the queue while its workers still have time left.
        now = time.monotonic()
        young = self.settings.lifetime - 2 * self.settings.stagger
        active = sum(now - job.first_seen < young for job in self.jobs.values())
        for _ in range(self.settings.job_count - active):
            if self.stopping.is_set() or now < self.next_try:
                return
            self.submitted += 1
            name = f"job{self.submitted}"
            try:
                script = self.settings.script(self.scheduler.address, name, self.folder)
                self.jobs[name] = _Job(self.queue.submit(script))
            except (QueueError, OSError, ValueError) as error:
                self._pause(f"the queue refused a job: {error}. Check the cluster.* settings.")
            else:
                self.last_submitted = time.monotonic()
                self.next_poll = min(self.next_poll, self.last_submitted + _POLL[0])

    def _pause(self, trouble: str) -> None:
        if self.worked and trouble != self.trouble:  # before that, `check` tells of it
            warn(trouble)
        self.trouble = trouble
        self.next_try = time.monotonic() + _RETRY

    def _log_of(self, name: str) -> str:
        """The end of a job's log. Some queues deliver it only later."""
        with suppress(OSError), log_file(self.folder, name).open("rb") as log:
            log.seek(max(0, log.seek(0, 2) - 2**16))
            return log.read().decode(errors="replace").strip()
        return ""
