"""Feed batches of work to Dask workers, as they come and go. Sweeps and searches share this loop.

Each batch is tied to one worker. So the run knows which worker cannot do the work, and which cells
a worker had when it died. Those are split and run with nothing beside them, until a cell that
kills its worker stands alone. A batch that is overdue goes to an idle worker as well, and the first
result counts.
"""

import itertools
import queue
import statistics
import time
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from typing import Any, TypeVar

from distributed import Client

from lazybandit import clusters, signals, wording
from lazybandit.errors import InputError, StoppedError
from lazybandit.run import remote
from lazybandit.run.pending import Pending
from lazybandit.run.progress import Progress
from lazybandit.run.worker import run_batch

BATCH_SECONDS = 1.0  # at least
TASK_SECONDS = 0.03  # the driver's allowance for one task, of which it needs about a quarter
OVERDUE_SECONDS = 5.0  # at least
CRASHES = 3  # a cell fails when this many workers have died with it
_PIECES = 8  # into which a lost batch is split
_BURST = 32  # tasks in one round, so that the first results can set the size of the others
_TICK = 0.25  # seconds between looks at the workers
_GRACE = 3.0  # seconds to wait for a fit worker, where there are only unfit ones
_CRASHED = f"its worker crashed or was killed, {CRASHES} times in a row. It may lack memory"

_Result = TypeVar("_Result")
_Ended = list[tuple[Any, Any]]  # batches with their results; None for a cell that crashes


def compute_cells(
    client: Client, pending: Pending, job: bytes, progress: Progress, wait: float
) -> None:
    """Compute every cell that is owed. Whatever stops this, the results in hand are saved."""
    turns = itertools.count()

    def pack(batch: Any, seconds: float) -> bytes:
        missing = pending.missing(batch)
        return remote.pack_call(run_batch, job, batch.parameters, missing, 2 * seconds, next(turns))

    loop = _Loop(client, pending.owed(), progress.total, pack, wait, lambda got: len(got.computed))
    try:
        with closing(loop.rounds()) as rounds:
            for ended in rounds:
                for batch, outcome in ended:
                    if outcome is None:
                        pending.fail(batch, _CRASHED)
                    else:
                        pending.enter(batch, outcome)
                pending.save()
                progress.update(pending.finished, loop.staff)
    finally:
        pending.save(everything=True)


def map_unordered(
    cluster: Mapping[str, Any],
    function: Callable[..., _Result],
    arguments: Sequence[tuple[Any, ...]],
) -> Generator[tuple[int, _Result], None, None]:
    """Each call's number and result, as it ends. Closing the generator stops the rest."""

    def pack(batch: range, _: float) -> bytes:
        return remote.pack_call(remote.attempt, function, *arguments[batch[0]])

    batches = (range(number, number + 1) for number in range(len(arguments)))
    with clusters.connect(cluster) as client:
        loop = _Loop(client, batches, len(arguments), pack, float(cluster["wait"]), lambda _: 1)
        with closing(loop.rounds()) as rounds:
            for batch, answer in (each for ended in rounds for each in ended):
                if answer is None:
                    raise StoppedError(f"a task cannot be finished: {_CRASHED}")
                if isinstance(answer[0], Exception):
                    raise answer[0]
                yield batch[0], answer[0]


@dataclass(eq=False)
class _Part:
    """A batch that has no result yet."""

    batch: Any  # has a length, and can be sliced
    losses: int = 0  # how often a worker was lost while it had these cells
    copies: int = 0
    latest: "_Task | None" = None


@dataclass(eq=False)
class _Worker:
    address: str
    threads: int
    running: bool = True  # not paused for memory, and not about to leave
    answered: float = 0.0  # when it last gave a result
    unfit: str = ""  # why it cannot do the work
    tasks: "set[_Task]" = field(default_factory=set)

    @property
    def room(self) -> int:
        if not self.running or self.unfit or any(task.part.losses for task in self.tasks):
            return 0
        return 2 * self.threads if self.answered else 1


@dataclass(eq=False)
class _Task:
    part: _Part
    worker: _Worker
    sent: float
    cancel: Callable[[], object] = field(init=False)


class _Loop:
    """`pack` makes the call for a batch that should take so many seconds. A worker may stop short
    of the batch's end, so `count` says how many cells a result has."""

    def __init__(
        self,
        client: Client,
        batches: Iterable[Any],
        cells: int,
        pack: Callable[[Any, float], bytes],
        wait: float,
        count: Callable[[Any], int],
    ) -> None:
        self._remote = remote.Connection(client)
        self._fresh, self._left = map(_Part, batches), cells
        self._pack, self._wait, self._count = pack, wait, count
        self._queue: deque[_Part] = deque()
        self._suspects: deque[_Part] = deque()
        self._sent: dict[_Part, None] = {}  # oldest first
        self._answers: queue.SimpleQueue[tuple[_Task, Any]] = queue.SimpleQueue()
        self._ended: _Ended = []
        self._workers: dict[str, _Worker] = {}
        self._causes: set[str] = set()
        self._durations: deque[float] = deque(maxlen=32)
        self._size, self._proven = 1, False
        self._looked, self._staffed = -_TICK, time.monotonic()
        self.staff = 0  # threads that can take work

    def rounds(self) -> Generator[_Ended, None, None]:
        """What has ended since the last round, at least a few times a second."""
        try:
            while True:
                signals.check()
                self._look_at_workers()
                # First, so that workers do not wait while results are saved.
                for part, worker in itertools.islice(self._assignments(), _BURST):
                    self._submit(part, worker)
                ended, self._ended = self._ended, []
                yield ended
                if not (self._sent or self._suspects or self._has_queued()):
                    return
                self._collect()
        finally:
            for worker in self._workers.values():
                for task in worker.tasks:
                    task.cancel()

    @property
    def _seconds(self) -> float:
        """Batches grow with the cluster, so that the driver's tasks a second do not."""
        return max(BATCH_SECONDS, TASK_SECONDS * self.staff)

    def _has_queued(self) -> bool:
        if not self._queue and (part := next(self._fresh, None)):
            self._queue.append(part)
        return bool(self._queue)

    def _look_at_workers(self) -> None:
        if (now := time.monotonic()) - self._looked < _TICK or not self._left:
            return
        self._looked = now
        present, running = self._remote.workers()
        self._collect(0)  # a worker may have answered just before it left
        for address in self._workers.keys() - present.keys():
            for task in list(self._workers.pop(address).tasks):
                task.cancel()
                self._end(task, remote.LOST)
        for address, threads in present.items():
            if address not in self._workers:
                self._workers[address] = _Worker(address, threads)
            self._workers[address].running = address in running
        fit = [worker for worker in self._workers.values() if not worker.unfit]
        self.staff = sum(worker.threads for worker in fit if worker.running)
        if self.staff:
            self._staffed = now
        elif (
            present and not (fit or self._proven) and now - self._staffed > min(_GRACE, self._wait)
        ):
            raise InputError(
                f"no worker can run this sweep: {self._workers[next(iter(present))].unfit}. "
                "Install the same version of lazybandit on the workers as here."
            )
        elif self._left and now - self._staffed > self._wait:
            raise StoppedError(
                f"there has been no worker for {self._wait:g} s, which is cluster.wait"
                + (". Dask has paused those that are there: give them more memory" if fit else "")
            )

    def _assignments(self) -> Iterator[tuple[_Part, _Worker]]:
        free = [w for w in self._workers.values() if len(w.tasks) < 2 * w.threads and w.room]
        free.sort(key=lambda worker: -worker.answered)  # the likeliest to be alive come first
        # A second batch in waiting keeps a worker busy, but slow cells are better dealt singly.
        spare = 2 if self._size > 1 else 1
        for depth in range(max((worker.threads for worker in free), default=0) * spare):
            for worker in free:
                if len(worker.tasks) > depth or depth >= min(worker.room, worker.threads * spare):
                    continue
                if self._suspects:
                    if not worker.tasks:
                        yield self._suspects.popleft(), worker
                elif self._has_queued():
                    yield self._cut(), worker
        if idle := [worker for worker in free if not worker.tasks]:
            for worker, part in zip(idle, self._overdue(), strict=False):
                part.copies += 1
                yield part, worker

    def _overdue(self) -> list[_Part]:
        """Each copy is given twice the time of the last, since the batch may only be slow."""
        usual = statistics.median(self._durations or [0]) if self._proven else OVERDUE_SECONDS
        patience, now = max(OVERDUE_SECONDS, 3 * usual), time.monotonic()
        return [
            part
            for part in self._sent
            if (task := part.latest)
            and (not task.worker.running or now - task.sent > patience * 2**part.copies)
        ]

    def _cut(self) -> _Part:
        """The next batch. They shrink towards the end, so that the workers finish together."""
        least = self._size * max(1 / 16, TASK_SECONDS * self.staff / self._seconds / 3)
        size = min(self._size, max(self._left // (4 * max(self.staff, 1)), int(least), 1))
        if len((part := self._queue.popleft()).batch) > size:
            self._queue.appendleft(_Part(part.batch[size:]))
        return _Part(part.batch[:size])

    def _submit(self, part: _Part, worker: _Worker) -> None:
        task = part.latest = _Task(part, worker, time.monotonic())
        task.cancel = self._remote.submit(
            self._pack(part.batch, self._seconds),
            worker.address,
            lambda answer: self._answers.put((task, answer)),
        )
        worker.tasks.add(task)
        self._sent[part] = None

    def _collect(self, seconds: float = _TICK) -> None:
        try:
            self._end(*self._answers.get(timeout=seconds))
        except queue.Empty:
            return
        for _ in range(self._answers.qsize()):
            self._end(*self._answers.get())

    def _end(self, task: _Task, answer: Any) -> None:
        """A task that another copy has beaten stays with its worker until here, as it may hang."""
        part, worker = task.part, task.worker
        if task not in worker.tasks:
            return
        worker.tasks.remove(task)
        failed = not isinstance(answer, remote.Answer)
        if failed and (answer is remote.LOST or worker.answered):
            worker.running = False  # until it is seen again
        elif failed:
            self._dismiss(worker, answer)
        if part in self._sent and (not failed or task is part.latest):
            del self._sent[part]
            if not failed:
                self._accept(part, answer, warm=bool(worker.answered))
            elif worker.unfit:
                self._put_back(part.batch, part.losses)
            else:
                self._lose(part)
        if not failed:
            if worker.answered:
                self._durations.append(time.monotonic() - task.sent)
            worker.answered, self._proven = time.monotonic(), True

    def _accept(self, part: _Part, answer: remote.Answer, *, warm: bool) -> None:
        done = self._count(answer.result)
        self._finish(part.batch[:done], answer.result)
        if done < len(part.batch):
            self._put_back(part.batch[done:], part.losses)
        fitting = max(1, int(done * self._seconds / max(answer.seconds, 1e-6)))
        # A worker's first batch also loads the kernels, so it overstates the time of a cell.
        self._size = fitting if warm else max(fitting, self._size)

    def _finish(self, batch: Any, result: Any) -> None:
        self._ended.append((batch, result))
        self._left -= len(batch)

    def _put_back(self, batch: Any, losses: int) -> None:
        (self._suspects if losses else self._queue).appendleft(_Part(batch, losses))

    def _lose(self, part: _Part) -> None:
        if (size := len(batch := part.batch)) > 1:
            step = -(-size // _PIECES)
            self._suspects.extend(_Part(batch[at : at + step], 1) for at in range(0, size, step))
        elif part.losses + 1 < CRASHES:
            self._suspects.append(_Part(batch, part.losses + 1))
        else:
            self._finish(batch, None)

    def _dismiss(self, worker: _Worker, error: BaseException) -> None:
        name = "" if type(error) is RuntimeError else f"{type(error).__name__}: "
        worker.unfit = f"{name}{error}"
        if worker.unfit not in self._causes:
            self._causes.add(worker.unfit)
            wording.warn(f"the worker at {worker.address} gets no work: {worker.unfit}.")
