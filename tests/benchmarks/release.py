"""Run a snippet in a new process, under this checkout or under the released commit."""

import io
import json
import os
import subprocess
import sys
import tarfile
import tempfile
from functools import cache
from pathlib import Path

COMMIT = "57a7cc0"
HERE = Path(__file__).parents[2]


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


def both(snippet, **environment):
    """The results of this checkout and of the release."""
    return run(HERE, snippet, **environment), run(released(), snippet, **environment)
