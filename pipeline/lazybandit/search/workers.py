"""Spread the restarts of a search over Dask workers."""

import pickle
import time
from collections import Counter
from collections.abc import Generator, Mapping, Sequence
from concurrent.futures import CancelledError
from typing import Any

from distributed import Client, KilledWorker

from lazybandit import signals
from lazybandit.clusters import connect
from lazybandit.errors import InputError, StoppedError
from lazybandit.run.dispatch import CRASHES
from lazybandit.run.remote import pack_call
from lazybandit.search.restart import Found, run_restart

_TICK = 0.2  # seconds between looks at the workers


class _SearchStoppedError(StoppedError):
    def __str__(self) -> str:
        return f"{self.args[0]}. The restarts that had ended are kept in search.json."


def _has_workers(client: Client) -> bool:
    try:
        return bool(client.nthreads())
    except Exception as error:
        raise _SearchStoppedError(f"the Dask scheduler no longer answers ({error})") from error


def run_restarts(
    cluster: Mapping[str, Any], arguments: Sequence[tuple[Any, ...]]
) -> Generator[tuple[int, Found], None, None]:
    """Each restart's number and result, as it ends. One that loses its worker starts again."""
    with connect(cluster) as client:

        def submit(number: int) -> Any:
            call = pack_call(run_restart, *arguments[number])
            return client.submit(pickle.loads, call, pure=False, priority=-number)

        running = {submit(number): number for number in range(len(arguments))}
        losses: Counter[int] = Counter()
        wait, staffed = float(cluster["wait"]), time.monotonic()
        while running:
            signals.check()
            if _has_workers(client):
                staffed = time.monotonic()
            elif time.monotonic() - staffed > wait:
                raise _SearchStoppedError(
                    f"there has been no worker for {wait:g} s, which is cluster.wait"
                )
            time.sleep(_TICK)
            for future in [future for future in running if future.done()]:
                number = running.pop(future)
                try:
                    found = future.result()
                except (KilledWorker, CancelledError):
                    losses[number] += 1
                    if losses[number] == CRASHES:
                        cause = f"a restart lost its worker {CRASHES} times"
                        raise _SearchStoppedError(cause) from None
                    running[submit(number)] = number
                except (ImportError, RuntimeError) as error:
                    raise InputError(
                        f"a worker cannot run this search: {error}. "
                        "Install the same version of lazybandit on the workers as here."
                    ) from None
                else:
                    yield number, found
