"""Workers in the jobs of a queue, which are replaced when they end and cancelled when we do.

dask-jobqueue writes, submits and cancels a job. Its clusters do not notice a job that ends before
it connects, and replace a worker only after it has gone, so `_Pool` keeps the jobs instead.
"""

import asyncio
import logging
import math
import shutil
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from lazybandit.clusters import common
from lazybandit.clusters.job_scripts import JobSettings, log_file
from lazybandit.errors import InputError
from lazybandit.wording import say

if TYPE_CHECKING:
    from distributed import Client, Security

_SUBMIT_COMMANDS = {"slurm": "sbatch", "pbs": "qsub", "sge": "qsub", "lsf": "bsub"}
_TICK = 0.5  # seconds between looks at the jobs; the queue itself is never polled
_SILENCE = 60  # a job that has had no worker for so many seconds is lost with its node
_RETRY = 30  # seconds before another submission, after a job was refused or failed to start


class JobQueue(JobSettings):
    @contextmanager
    def connect(self) -> Iterator["Client"]:
        if shutil.which(command := _SUBMIT_COMMANDS[self.kind]) is None:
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
    handle: Any  # dask-jobqueue's
    first_seen: float = math.inf
    last_seen: float = math.inf


class _Pool(threading.Thread):
    """Keeps the wanted number of jobs queued or running, until it is stopped."""

    def __init__(self, settings: JobSettings, scheduler: Any, folder: Path) -> None:
        super().__init__(name="jobs")
        self.settings = settings
        self.scheduler = scheduler
        self.folder = folder
        self.jobs: dict[str, _Job] = {}
        self.submitted = 0
        self.worked = False  # whether any job has given a worker
        self.trouble: str | None = None  # why the last job that failed did so
        self.next_try = 0.0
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
        asyncio.run(self._keep())

    async def _keep(self) -> None:
        try:
            while not self.stopping.is_set():
                await self._drop_ended()
                await self._top_up()
                self.stopping.wait(_TICK)
        finally:
            handles = [job.handle for job in self.jobs.values()]
            for at in range(0, len(handles), 16):
                await asyncio.gather(*(handle.close() for handle in handles[at : at + 16]))

    async def _drop_ended(self) -> None:
        now = time.monotonic()
        # The workers of job7 are called job7, or job7-0, job7-1, ...
        working = {str(worker.name).split("-")[0] for worker in [*self.scheduler.workers.values()]}
        ended = set()
        with suppress(OSError):
            ended = {mark.name for mark in self.folder.iterdir()}
        for name, job in list(self.jobs.items()):
            if name in working:
                job.first_seen, job.last_seen = min(job.first_seen, now), now
                self.worked = True
            elif name in ended or now - job.last_seen > _SILENCE:
                await job.handle.close()
                if job.first_seen == math.inf:
                    number = job.handle.job_id
                    self._pause(f"job {number} ended without a worker. {self._log_of(name)}")
                del self.jobs[name]

    async def _top_up(self) -> None:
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
                handle = self.settings.job(self.scheduler.address, name, self.folder)
                await handle.start()
            except (OSError, RuntimeError, ValueError) as error:
                answer = str(error).rpartition("stderr:")[2].strip() or "no reason given"
                self._pause(f"the queue refused a job: {answer}. Check the cluster.* settings.")
            else:
                self.jobs[name] = _Job(handle)

    def _pause(self, trouble: str) -> None:
        if self.worked and trouble != self.trouble:  # before that, `check` tells of it
            say(f"Warning: {trouble}")
        self.trouble = trouble
        self.next_try = time.monotonic() + _RETRY

    def _log_of(self, name: str) -> str:
        path, lines = log_file(self.folder, name), []
        with suppress(OSError):  # some queues deliver the log only later
            lines = path.read_text(errors="replace").strip().splitlines()[-8:]
        cure = f"Check cluster.setup and cluster.python. Its log is {path}"
        return "\n  ".join([cure + (", which ends:" if lines else "."), *lines])
