"""Where the cells are computed: this machine, a running Dask scheduler, or a job queue.

Each function takes the `cluster` section of a config. Dask is imported only when it is needed.
"""

from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import fields
from typing import TYPE_CHECKING, Any

from lazybandit import signals
from lazybandit.clusters.job_scripts import JobSettings
from lazybandit.clusters.jobs import JobQueue
from lazybandit.clusters.local import Local
from lazybandit.clusters.queues import QUEUES
from lazybandit.clusters.scheduler import RunningScheduler
from lazybandit.errors import InputError
from lazybandit.experiment import keys

if TYPE_CHECKING:
    from distributed import Client

# In a sweep file, these are relative to that file.
PATH_KEYS = ("scheduler_file", "tls_ca_file", "tls_cert", "tls_key", "logs")

_KINDS: dict[str, type[Local | RunningScheduler | JobQueue]] = {
    "local": Local,
    "scheduler": RunningScheduler,
    **dict.fromkeys(QUEUES, JobQueue),
}


def check_cluster(cluster: Mapping[str, Any]) -> None:
    """Raise `InputError` for a wrong setting. Nothing is started or contacted."""
    _parse(cluster)


def expected_workers(cluster: Mapping[str, Any]) -> int:
    """How many workers to reckon with in an estimate of the time."""
    return _parse(cluster).size


def job_script(cluster: Mapping[str, Any]) -> str | None:
    """The script that each job would run, or None where there are no jobs."""
    parsed = _parse(cluster)
    return parsed.sample_script() if isinstance(parsed, JobSettings) else None


@contextmanager
def connect(cluster: Mapping[str, Any]) -> Iterator["Client"]:
    """A client with at least one worker. Leaving the block stops whatever was started for it."""
    with ExitStack() as stack:
        with signals.held():
            client = stack.enter_context(_parse(cluster).connect())
        yield client


def _parse(cluster: Mapping[str, Any]) -> Local | RunningScheduler | JobQueue:
    kind = cluster.get("kind")
    if not isinstance(kind, str) or kind not in _KINDS:
        raise InputError(f"cluster is {kind!r}, but it must be one of {', '.join(_KINDS)}.")
    known = {name: [field.name for field in fields(each)] for name, each in _KINDS.items()}
    for key in cluster:
        if key not in known[kind]:
            others = ", ".join(name for name in known if key in known[name])
            hint = f"It is one of {others}. " if others else keys.suggestion(key, known[kind])
            raise InputError(
                f"cluster.{key} is not a key of cluster={kind}. {hint}"
                f"The keys of {kind} are {', '.join(known[kind][1:])}."
            )
    return _KINDS[kind](**cluster)
