"""What the kinds of cluster share: checks of their settings, and the wait for a worker."""

import math
import time
from collections.abc import Callable
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

from lazybandit import signals
from lazybandit.errors import InputError
from lazybandit.model import checks

if TYPE_CHECKING:
    from distributed import Client

MAX_WORKERS = 100_000

# Dask's settings for the workers that we start.
WORKER_SETTINGS: dict[str, object] = {
    "distributed.worker.http.routes": [],
    "distributed.worker.profile.enabled": False,
    "distributed.worker.memory.pause": False,  # with nothing to spill, a pause would never end
    "distributed.admin.tick.interval": "500ms",
    "distributed.admin.system-monitor.interval": "5s",
    "distributed.admin.low-level-log-length": 10,  # these logs keep whole batches alive
}


def count(key: str, value: object, most: int = MAX_WORKERS) -> int:
    if (result := checks.whole(f"cluster.{key}", value)) > most:
        raise InputError(f"cluster.{key} is {value}, but the limit is {most:,}.")
    return result


def seconds(key: str, value: object) -> float:
    if value == "inf":  # as the command line and a stored config spell it
        return math.inf
    if not (result := checks.number(f"cluster.{key}", value)) > 0:
        raise InputError(f"cluster.{key} is {value}, but it must be a number of seconds above 0.")
    return result


def line(key: str, value: object) -> str:
    """One line of text."""
    if not isinstance(value, str) or not value.strip() or not value.isprintable():
        raise InputError(f"cluster.{key} is {value!r}, but it must be one line of text.")
    return value


def dashboard_port(value: object) -> int | None:
    if value is None:
        return None
    port = count("dashboard", value, 65535)
    if find_spec("bokeh") is None:
        raise InputError("cluster.dashboard needs bokeh. Install it with `pip install bokeh`.")
    return port


def dask_settings(dashboard: int | None) -> dict[str, Any]:
    """Dask's settings for a scheduler in this process."""
    pages: dict[str, Any] = {} if dashboard else {"distributed.scheduler.http.routes": []}
    return {
        # The run ties each task to a worker, and splits and retries the batch if that is lost.
        "distributed.scheduler.allowed-failures": 0,
        "distributed.scheduler.work-stealing": False,
        "distributed.scheduler.active-memory-manager.start": False,
        **pages,
        **WORKER_SETTINGS,
    }


def scheduler_options(dashboard: int | None) -> dict[str, Any]:
    """Even without a dashboard Dask serves HTTP, by default to the whole network."""
    return {"dashboard": dashboard is not None, "dashboard_address": f"127.0.0.1:{dashboard or 0}"}


def wait_for_worker(
    client: "Client", wait: float, cure: str, check: Callable[[], None] = lambda: None
) -> None:
    """Return when there is a worker. `check` may raise sooner, if it knows that none will come."""
    start = time.monotonic()
    while not client.nthreads():
        signals.check()
        check()
        if (waited := time.monotonic() - start) > wait:
            raise InputError(f"no worker arrived within {wait:g} s. {cure}, or raise cluster.wait.")
        time.sleep(min(1.0, 0.02 + waited / 20))
