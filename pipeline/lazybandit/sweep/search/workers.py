"""Spread the restarts of a search over Dask workers."""

import pickle
import time
from collections import Counter
from collections.abc import Generator, Mapping, Sequence
from concurrent.futures import CancelledError
from typing import Any

from distributed import KilledWorker

from lazybandit.errors import InputError, StoppedError
from lazybandit.sweep import signals
from lazybandit.sweep.clusters import await_worker, connect
from lazybandit.sweep.runner import CRASHES
from lazybandit.sweep.search.restart import Found, run_restart

_TICK = 0.2  # seconds between looks at the workers


def remote_call(function: Any, *arguments: Any) -> bytes:
    class Call:
        def __reduce__(self) -> tuple[Any, ...]:
            return function, arguments

    return pickle.dumps(Call())


def run_restarts(
    cluster: Mapping[str, Any], arguments: Sequence[tuple[Any, ...]]
) -> Generator[tuple[int, Found], None, None]:
    """Each restart's number and result, as it ends. One that loses its worker starts again."""
    with connect(cluster) as client:

        def submit(number: int) -> Any:
            call = remote_call(run_restart, *arguments[number])
            return client.submit(pickle.loads, call, pure=False)

        running = {submit(number): number for number in range(len(arguments))}
        losses: Counter[int] = Counter()
        while running:
            signals.check()
            time.sleep(_TICK)
            for future in [future for future in running if future.done()]:
                number = running.pop(future)
                try:
                    found = future.result()
                except (KilledWorker, CancelledError):
                    losses[number] += 1
                    if losses[number] == CRASHES:
                        raise StoppedError(f"a restart lost its worker {CRASHES} times") from None
                    running[submit(number)] = number
                except ImportError as error:
                    raise InputError(
                        f"a worker cannot run this search: {error}. "
                        "Install the same version of lazybandit on the workers as here."
                    ) from None
                else:
                    yield number, found
            if running:
                await_worker(client, cluster)
