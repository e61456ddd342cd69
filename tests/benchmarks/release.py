"""Run a snippet in a new process, under this checkout or under the released commit."""

import io
import json
import os
import subprocess
import sys
import tarfile
import tempfile
from functools import cache
from operator import itemgetter
from pathlib import Path

COMMIT = "57a7cc0"
HERE = Path(__file__).parents[2]
ROUNDS = 5


@cache
def released():
    """The folder of the released commit, unpacked from git's history."""
    folder = HERE / "build" / f"release-{COMMIT}"
    if not folder.exists():
        archive = subprocess.check_output(["git", "archive", COMMIT], cwd=HERE)
        with tarfile.open(fileobj=io.BytesIO(archive)) as tar:
            tar.extractall(folder, filter="data")
    return folder


def run(checkout, snippet, **environment):
    """What the snippet prints as JSON on its last line."""
    environment = os.environ | {"PYTHONPATH": str(checkout / "pipeline")} | environment
    with tempfile.TemporaryDirectory() as empty:
        printed = subprocess.check_output(
            [sys.executable, "-c", snippet], cwd=empty, env=environment, text=True
        )
    return json.loads(printed.splitlines()[-1])


def in_turns(measure):
    """[round][this checkout, the release]. They take turns, since the machine's speed varies."""
    return [[measure(side) for side in (HERE, released())] for _ in range(ROUNDS)]


def both(snippet):
    """The fastest [seconds, results] of this checkout and of the release."""
    found = in_turns(lambda side: run(side, snippet))
    return [min(side, key=itemgetter(0)) for side in zip(*found, strict=True)]
