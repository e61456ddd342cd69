"""The real command, with an index whose cells are logged, and can be slow, raise or crash.

Files in the current folder steer the cells: `pause` holds the seconds that each takes, and
`raise-P00` or `crash-P00` names those that go wrong. As a program, this is the rigged command.
"""

import json
import os
import signal
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import pytest

from lazybandit import quantities
from lazybandit.cli import main
from lazybandit.quantities import index
from lazybandit.store import layout

COMMAND = (sys.executable, __file__)
LOG = "cells.log"


def substitute(name, kind, patch):
    """Let a subclass stand for a built-in quantity."""
    patch.setattr(sys.modules[kind.__base__.__module__], "Substitute", kind, raising=False)
    patch.setitem(quantities._BUILT_IN, name, "Substitute")


def rig_index(patch):
    folder = Path.cwd()

    class Rigged(index.IndexQuantity):  # nested, so that it travels to the workers by value
        def compute(self, cell):
            arm = cell.entries[0]
            if (folder / f"crash-{arm.p00}").exists():
                os.kill(os.getpid(), signal.SIGKILL)
            if (folder / f"raise-{arm.p00}").exists():
                raise ArithmeticError("as ordered")
            with suppress(FileNotFoundError):
                time.sleep(float((folder / "pause").read_text()))
            with (folder / LOG).open("a") as log:
                log.write(f"{os.getpid()} {cell.beta} {arm.K} {arm.p00}\n")
            return super().compute(cell)

    substitute("index", Rigged, patch)


def logged():
    """(worker's process, beta, K, p00) of each cell computed so far."""
    lines = Path(LOG).read_text().split("\n")[:-1] if Path(LOG).exists() else []
    return [(int(line.split()[0]), *map(float, line.split()[1:])) for line in lines]


class Launcher:
    """Starts the command as a real process, one at a time, forked from one that has its imports."""

    def __init__(self, server):
        self._server = server

    def start(self, *words, chunk_cells=layout.CHUNK_CELLS, die_at=None):
        """Returns the process id. `die_at` is the change to a file before which it is killed."""
        order = [str(Path.cwd()), list(map(str, words)), chunk_cells, die_at]
        print(json.dumps(order), file=self._server.stdin, flush=True)
        return int(self._server.stdout.readline())

    def wait(self):
        """The exit status, or minus the signal that killed it."""
        return int(self._server.stdout.readline())


@contextmanager
def launching():
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([*COMMAND, "serve"], **pipes) as server:
        yield Launcher(server)


def _serve():
    from lazybandit.config.compose import compose
    from lazybandit.run import (
        dispatch,  # noqa: F401
        estimate,  # noqa: F401
        summary,  # noqa: F401
        sweep,  # noqa: F401
        witnesses,  # noqa: F401
    )

    compose("config", {}, ["cluster=scheduler"])
    for line in sys.stdin:
        if not (pid := os.fork()):
            try:
                os._exit(_obey(*json.loads(line)))
            finally:
                os._exit(99)
        print(pid, flush=True)
        print(os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1]), flush=True)


def _obey(folder, words, chunk_cells, die_at):
    os.chdir(folder)
    os.dup2(2, 1)
    layout.CHUNK_CELLS = chunk_cells
    rig_index(pytest.MonkeyPatch())
    changes = []

    def watch(event, arguments):
        if event in ("os.rename", "os.remove") and "lease" not in str(arguments[0]):
            if len(changes) == die_at:
                os.kill(os.getpid(), signal.SIGKILL)
            changes.append([event, str(arguments[0])])

    sys.addaudithook(watch)
    status = main(words)
    Path("changes.json").write_text(json.dumps(changes))
    return status


if __name__ == "__main__":
    if sys.argv[1] == "serve":
        _serve()
    else:
        signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
        rig_index(pytest.MonkeyPatch())
        sys.exit(main())
