"""Worker processes on this machine."""

import logging
import os
import signal
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING

from lazybandit.clusters import common

if TYPE_CHECKING:
    from distributed import Client

_STARTS = 5  # tries for one worker
_ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "MKL_NUM_THREADS", "OPENBLAS_NUM_THREADS", "NUMBA_NUM_THREADS"), "1"
)


@dataclass
class Local:
    kind: str
    workers: int | None = None
    dashboard: int | None = None
    wait: float = 120

    def __post_init__(self) -> None:
        self.workers = None if self.workers is None else common.count("workers", self.workers, 4096)
        self.dashboard = common.dashboard_port(self.dashboard)
        self.wait = common.seconds("wait", self.wait)

    @property
    def size(self) -> int:
        from dask.system import CPU_COUNT  # knows the limits of a container or a job

        return self.workers or CPU_COUNT

    @contextmanager
    def connect(self) -> Iterator["Client"]:
        method = _start_fork_server()
        import dask
        from distributed import Client, LocalCluster, Nanny, Status

        class RetryingNanny(Nanny):
            """Dask replaces a worker that dies, but not if it dies while it first starts."""

            async def instantiate(self) -> Status:
                for _ in range(_STARTS):
                    status = await super().instantiate()
                    if status == Status.running or self.status != Status.init:
                        break
                return status

        settings = common.dask_settings(self.dashboard)
        settings["distributed.worker.multiprocessing-method"] = method
        with ExitStack() as stack:
            stack.enter_context(dask.config.set(settings))
            stack.enter_context(_main_hidden())
            env = dict(os.environ) | _ONE_THREAD  # the fork server's may be an earlier run's
            stack.enter_context(_environment({}))  # Dask sets its workers' variables in ours
            cluster = LocalCluster(
                n_workers=0,
                worker_class=RetryingNanny,
                threads_per_worker=1,
                host="127.0.0.1",
                memory_limit=0,
                env=env,
                silence_logs=logging.CRITICAL,  # the runner reports what goes wrong
                scheduler_kwargs=common.scheduler_options(self.dashboard),
            )
            stack.enter_context(cluster)
            cluster.scale(self.size)  # work begins with the first worker, not the last
            client = stack.enter_context(Client(cluster, set_as_default=False))
            common.wait_for_worker(client, self.wait, "Check that this machine has memory to spare")
            yield client


def _start_fork_server() -> str:
    """Begin to import Dask and Numba once for all workers, while this process imports Dask too."""
    if sys.platform == "win32":
        return "spawn"
    from multiprocessing import forkserver, resource_tracker

    resource_tracker.ensure_running()
    forkserver.set_forkserver_preload(["distributed", "numba"])
    # Workers inherit the mask. Ctrl-C then reaches only this process, which stops them in order.
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        with _environment(_ONE_THREAD):
            forkserver.ensure_running()
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)
    return "forkserver"


@contextmanager
def _environment(values: dict[str, str]) -> Iterator[None]:
    before = dict(os.environ)
    os.environ.update(values)
    try:
        yield
    finally:
        for name in os.environ.keys() - before.keys():
            del os.environ[name]
        os.environ.update(before)


@contextmanager
def _main_hidden() -> Iterator[None]:
    """Keep new workers from running the caller's script again. They need nothing from it."""
    main = vars(sys.modules["__main__"])
    origin: dict[str, object] = {key: main[key] for key in ("__file__", "__spec__") if key in main}
    main.update(dict.fromkeys(origin))
    try:
        yield
    finally:
        main.update(origin)
