"""Worker processes that the whole session shares, and the command without its start-up."""

import re
import sys
from typing import NamedTuple

import pytest

from lazybandit.cli import main
from tests.daemons import running, until

# In a process of its own, since a local cluster changes Dask's settings while it runs.
_CLUSTER = """
import time
from lazybandit.clusters import connect
from lazybandit.signals import orderly_stop
with orderly_stop(), connect({"kind": "local", "workers": 2}) as client:
    client.wait_for_workers(2)
    print("ready at", client.scheduler.address, flush=True)
    time.sleep(3 * 3600)
"""


@pytest.fixture(scope="session")
def scheduler_address(tmp_path_factory):
    """A scheduler on loopback, with two worker processes that are restarted when they die."""
    log = tmp_path_factory.mktemp("cluster") / "log"
    with running(sys.executable, "-c", _CLUSTER, log=log) as process:
        until(lambda: "ready at" in log.read_text() or process.poll() is not None, "the workers")
        assert process.poll() is None, log.read_text()
        yield until(lambda: re.search(r"ready at (\S+)\n", log.read_text()), "the address")[1]


@pytest.fixture(scope="session")
def client(scheduler_address):
    from distributed import Client

    with Client(scheduler_address, set_as_default=False) as connected:
        yield connected


class Result(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    """Runs `lazybandit WORD ...` in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def run(*words):
        capsys.readouterr()
        return Result(main([str(word) for word in words]), *capsys.readouterr())

    return run


@pytest.fixture
def sweep(command, scheduler_address):
    """Runs `lazybandit sweep WORD ...` on the shared workers, and checks its exit status."""

    def run(*words, status=0):
        where = ("cluster=scheduler", f"cluster.address={scheduler_address}")
        result = command("sweep", *words, *where)
        assert result.status == status, result.err
        return result

    return run
