"""Feed batches of cells to Dask workers, as they come and go.

Each batch is tied to one worker. So the run knows which worker cannot do the work, and which cells
a worker had when it died. Those are split and run with nothing beside them, until a cell that
kills its worker stands alone.
"""

import asyncio
import concurrent.futures
import pickle
import time
import uuid
from collections import Counter, deque
from dataclasses import dataclass, replace
from typing import Any

from distributed import Client, KilledWorker

from lazybandit import signals
from lazybandit.errors import InputError, StoppedError
from lazybandit.run.pending import Batch, Pending
from lazybandit.run.progress import Progress
from lazybandit.run.remote import pack_call
from lazybandit.run.worker import Outcome, run_batch

BATCH_SECONDS = 1.0
CRASHES = 3  # a cell fails when this many workers have died with it
_PIECES = 8  # into which a lost batch is split
_TICK = 0.25  # seconds between looks at the workers
_GRACE = 3.0  # seconds to wait for a fit worker, where there are only unfit ones
_LOSSES = (KilledWorker, concurrent.futures.CancelledError, asyncio.CancelledError, SystemExit)


@dataclass(frozen=True)
class _Task:
    batch: Batch
    worker: str
    future: Any


class Dispatcher:
    def __init__(
        self, client: Client, ledger: Pending, job: bytes, progress: Progress, wait: float
    ) -> None:
        self._client: Any = client
        self._ledger, self._job, self._progress, self._wait = ledger, job, progress, wait
        self._fresh = ledger.owed()
        self._queue: deque[Batch] = deque()
        self._suspects: deque[Batch] = deque()
        self._tasks: dict[concurrent.futures.Future[Any], _Task] = {}
        self._threads: dict[str, int] = {}  # of each worker that may be fit
        self._proven: set[str] = set()
        self._unfit: dict[str, str] = {}
        self._size = 1
        self._looked, self._staffed = -_TICK, time.monotonic()

    def run(self) -> None:
        """Compute every cell that is owed. Whatever stops this, the results in hand are saved."""
        try:
            while self._has_queued() or self._suspects or self._tasks:
                signals.check()
                self._look_at_workers()
                self._hand_out()
                self._ledger.save()
                self._collect()
                self._progress.update(self._ledger.finished, len(self._threads))
        finally:
            for task in self._tasks.values():
                task.future.release()  # which also ends its waiter
            self._ledger.save(everything=True)

    def _has_queued(self) -> bool:
        if not self._queue and (batch := next(self._fresh, None)):
            self._queue.append(batch)
        return bool(self._queue)

    def _look_at_workers(self) -> None:
        if (now := time.monotonic()) - self._looked < _TICK:
            return
        try:
            present = self._client.nthreads()
        except Exception as error:
            raise StoppedError(f"the Dask scheduler no longer answers ({error})") from error
        self._looked = now
        self._threads = {worker: n for worker, n in present.items() if worker not in self._unfit}
        for waiter, task in list(self._tasks.items()):
            if task.worker not in present and not waiter.done():
                task.future.release()
                self._lose(self._tasks.pop(waiter).batch)
        if self._threads:
            self._staffed = now
        elif present and not self._proven and now - self._staffed > min(_GRACE, self._wait):
            raise InputError(
                f"no worker can run this sweep: {self._unfit[next(iter(present))]}. "
                "Install the same version of lazybandit on the workers as here."
            )
        elif now - self._staffed > self._wait:
            raise StoppedError(
                f"there has been no worker for {self._wait:g} s, which is cluster.wait"
            )

    def _hand_out(self) -> None:
        load = Counter(task.worker for task in self._tasks.values())
        alone = {task.worker for task in self._tasks.values() if task.batch.losses}
        # A second batch in waiting keeps a worker busy, but slow cells are better dealt singly.
        for depth in range(max(self._threads.values(), default=0) * (2 if self._size > 1 else 1)):
            for worker, threads in self._threads.items():
                room = 2 * threads if worker in self._proven else 1
                if load[worker] > depth or load[worker] >= room or worker in alone:
                    continue
                if self._suspects:
                    if load[worker]:
                        continue
                    self._submit(self._suspects.popleft(), worker)
                    alone.add(worker)
                elif self._has_queued():
                    self._submit(self._cut(self._size if worker in self._proven else 1), worker)
                load[worker] += 1

    def _cut(self, size: int) -> Batch:
        """The next batch. They shrink towards the end, so that the workers finish together."""
        left = self._progress.total - self._ledger.finished
        size = min(size, max(left // (4 * sum(self._threads.values())), size // 16, 1))
        batch = self._queue.popleft()
        if len(batch) > size:
            self._queue.appendleft(batch[size:])
        return batch[:size]

    def _submit(self, batch: Batch, worker: str) -> None:
        call = pack_call(run_batch, self._job, batch.parameters, self._ledger.missing(batch))
        key = f"cells-{uuid.uuid4().hex}"
        try:
            future = self._client.submit(pickle.loads, call, key=key, workers=[worker])
        except Exception as error:
            raise StoppedError(f"the Dask scheduler no longer answers ({error})") from error
        # Fetching in the client's own loop cannot block this one, if the worker dies meanwhile.
        waiter = asyncio.run_coroutine_threadsafe(
            self._fetch(future), self._client.loop.asyncio_loop
        )
        self._tasks[waiter] = _Task(batch, worker, future)

    async def _fetch(self, future: Any) -> Any:
        try:
            return await self._client.gather(future, asynchronous=True)
        except (Exception, *_LOSSES) as error:
            return error

    def _collect(self) -> None:
        if not self._tasks:
            time.sleep(_TICK)
        done, _ = concurrent.futures.wait(self._tasks, _TICK, concurrent.futures.FIRST_COMPLETED)
        for waiter in done:
            task, result = self._tasks.pop(waiter), waiter.result()
            task.future.release()
            if isinstance(result, Outcome):
                self._accept(task, result)
            elif isinstance(result, _LOSSES) or task.worker in self._proven:
                self._threads.pop(task.worker, None)  # until it is seen again
                self._lose(task.batch)
            else:
                self._dismiss(task, result)

    def _accept(self, task: _Task, outcome: Outcome) -> None:
        done = len(outcome.computed)
        self._ledger.enter(task.batch[:done], outcome)
        if rest := task.batch[done:]:
            (self._suspects if rest.losses else self._queue).appendleft(rest)
        if task.worker in self._proven:  # a worker's first batch also loads the kernels
            fitting = done * BATCH_SECONDS / max(outcome.seconds, 1e-6)
            self._size = max(1, int(min(fitting, 8 * max(done, self._size))))
        self._proven.add(task.worker)

    def _lose(self, batch: Batch) -> None:
        if len(batch) > 1:
            step = -(-len(batch) // _PIECES)
            pieces = (batch[at : at + step] for at in range(0, len(batch), step))
            self._suspects.extend(replace(piece, losses=1) for piece in pieces)
        elif batch.losses + 1 < CRASHES:
            self._suspects.append(replace(batch, losses=batch.losses + 1))
        else:
            self._ledger.fail(batch, f"its worker crashed or was killed, {CRASHES} times in a row")

    def _dismiss(self, task: _Task, error: BaseException) -> None:
        cause = str(error) if type(error) is RuntimeError else f"{type(error).__name__}: {error}"
        if cause not in self._unfit.values():
            self._progress.warn(f"the worker at {task.worker} gets no work: {cause}.")
        self._unfit[task.worker] = cause
        self._threads.pop(task.worker, None)
        (self._suspects if task.batch.losses else self._queue).appendleft(task.batch)
