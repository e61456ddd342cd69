import sys

import dask
import psutil
import pytest

from lazybandit.clusters import connect
from tests.daemons import listening, running, until

# As users write scripts: without a guard for __main__.
SCRIPT = """
import os, time
from lazybandit.clusters import connect
print("started", flush=True)
with connect({"kind": "local", "workers": 2}) as client:
    client.wait_for_workers(2)
    print("workers", *client.run(os.getpid).values(), flush=True)
    time.sleep(300)
"""


def alive(process):
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """What a script's cluster looked like, before the script was killed."""
    folder = tmp_path_factory.mktemp("local")
    (folder / "script.py").write_text(SCRIPT)
    log = folder / "log"
    with running(sys.executable, folder / "script.py", log=log) as script:
        until(lambda: "workers" in log.read_text() or script.poll() is not None, "the workers")
        assert script.poll() is None, log.read_text()
        seen = listening(script.pid), psutil.Process(script.pid).children(recursive=True)
        script.kill()
    return log.read_text().splitlines(), *seen


def test_workers_are_processes_that_do_not_run_the_script_again(run):
    (first, second, *_), _, children = run
    assert first == "started"
    workers = set(map(int, second.removeprefix("workers").split()))
    assert len(workers) == 2
    assert workers <= {child.pid for child in children}


def test_nothing_listens_beyond_loopback(run):
    _, addresses, _ = run
    assert {address.ip for address in addresses} == {"127.0.0.1"}


def test_no_process_outlives_a_killed_run(run):
    *_, children = run
    until(lambda: not any(map(alive, children)), "the workers to leave", seconds=60)


def test_a_worker_that_is_killed_while_it_starts_is_replaced(tmp_path):
    (tmp_path / "preload.py").write_text(
        "import os, pathlib\n"
        f"if not (mark := pathlib.Path({str(tmp_path)!r}, 'killed')).exists():\n"
        "    mark.touch()\n"
        "    os.kill(os.getpid(), 9)\n"
    )
    with (
        dask.config.set({"distributed.worker.preload": [str(tmp_path / "preload.py")]}),
        connect({"kind": "local", "workers": 1, "wait": 30}) as client,
    ):
        assert client.submit(abs, -1).result() == 1
    assert (tmp_path / "killed").exists()
