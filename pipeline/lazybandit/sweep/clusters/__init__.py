"""Where the cells are computed: this machine, a running Dask scheduler, or a job queue."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from lazybandit.model import checks

if TYPE_CHECKING:
    from distributed import Client


def check_cluster(cluster: Mapping[str, Any]) -> None:
    expected_workers(cluster)


def expected_workers(cluster: Mapping[str, Any]) -> int:
    from dask.system import CPU_COUNT

    workers = cluster.get("workers")
    return CPU_COUNT if workers is None else checks.whole("cluster.workers", workers)


def job_script(cluster: Mapping[str, Any]) -> str | None:
    return None


@contextmanager
def connect(cluster: Mapping[str, Any]) -> Iterator["Client"]:
    from distributed import Client, LocalCluster

    with (
        LocalCluster(
            n_workers=expected_workers(cluster),
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
        ) as local,
        Client(local, set_as_default=False) as client,
    ):
        yield client
