"""Call a function on one Dask worker, which may have another version of this package, or none."""

import asyncio
import concurrent.futures
import pickle
import time
import uuid
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, NamedTuple

from distributed import Client, KilledWorker

from lazybandit import versions
from lazybandit.errors import StoppedError

LOST = object()  # in place of the answer of a worker that died

_LOSSES = (KilledWorker, concurrent.futures.CancelledError, asyncio.CancelledError, SystemExit)
_FETCHES = 32  # at a time, since each takes a connection
_FETCH_SECONDS = 2.0  # after which one no longer counts among those


class Answer(NamedTuple):
    result: Any
    seconds: float


def pack_call(function: Callable[..., Any], *arguments: Any) -> bytes:
    """Bytes whose unpickling makes the call, or raises RuntimeError under another version.

    So the task is `pickle.loads`, which any scheduler can hold, and a worker that lacks this
    package answers with an ImportError instead of breaking on arrival.
    """

    class Call:
        def __reduce__(self) -> tuple[Any, ...]:
            return _call, (_version(), pickle.dumps((function, arguments)))

    return pickle.dumps(Call())


def _call(version: str, call: bytes) -> Answer:
    if version != _version():
        raise RuntimeError(f"it has {_version()}, but this run has {version}")
    function, arguments = pickle.loads(call)
    start = time.perf_counter()
    return Answer(function(*arguments), time.perf_counter() - start)


def _version() -> str:
    package = versions.package_version("lazybandit")
    return f"lazybandit {package} with numerics version {versions.NUMERICS_VERSION}"


def attempt(function: Callable[..., Any], *arguments: Any) -> tuple[Any]:
    """A function's result or its exception, which is then not taken for a fault of the worker."""
    try:
        return (function(*arguments),)
    except Exception as error:
        return (error,)


class Connection:
    """A Dask client, used so that no worker can hold up the caller or another worker's results."""

    def __init__(self, client: Client) -> None:
        self._client: Any = client
        self._fetches = asyncio.Semaphore(_FETCHES)

    def workers(self) -> tuple[Mapping[str, int], Mapping[str, int]]:
        """The threads of all workers, and of those that Dask would give work."""
        with _answering():
            return self._client.nthreads(), self._client.sync(self._client.scheduler.ncores_running)

    def submit(self, call: bytes, worker: str, done: Callable[[Any], None]) -> Callable[[], None]:
        """Returns what cancels the call. `done` gets an `Answer`, an exception or `LOST`."""
        with _answering():
            key = f"cells-{uuid.uuid4().hex}"
            future = self._client.submit(pickle.loads, call, key=key, workers=[worker])
            loop = self._client.loop.asyncio_loop
            waiter = asyncio.run_coroutine_threadsafe(self._await(future, done), loop)

        def cancel() -> None:
            future.release()
            waiter.cancel()

        return cancel

    async def _await(self, future: Any, done: Callable[[Any], None]) -> None:
        try:
            await future._state.wait()
            if future.status == "error":
                await self._client.gather(future, asynchronous=True)  # raises the task's exception
            done(await self._fetch(future.key) if future.status == "finished" else LOST)
        except _LOSSES:
            done(LOST)
        except Exception as error:
            done(error)
        finally:
            future.release()

    async def _fetch(self, key: str) -> Any:
        """Client.gather joins requests, so that one stopped worker would hold back all results."""
        async with self._fetches:
            request = asyncio.ensure_future(self._request(key))
            await asyncio.wait([request], timeout=_FETCH_SECONDS)
        return await request

    async def _request(self, key: str) -> Any:
        try:
            return (await self._client.scheduler.gather(keys=[key]))["data"][key]
        except (OSError, RuntimeError, KeyError):  # the worker, or the scheduler, has gone since
            return LOST


@contextmanager
def _answering() -> Iterator[None]:
    try:
        yield
    except Exception as error:
        raise StoppedError(f"the Dask scheduler no longer answers ({error})") from error
