"""How long the command takes to start, and to compile its kernels."""

import os
import subprocess
import sys
import tempfile
from functools import partial

from tests.benchmarks.timing import duration, timed

HEADER = ("Command", "Time")
ARM = ("arm", "p00=.2", "p10=.9", "rho0=.3", "rho1=.9", "K=3")
SWEEP = ("sweep", "beta=.9", "K=1", "p00=.95", "p10=.05,.15", "report=null", "overwrite=true")


def rows():
    with tempfile.TemporaryDirectory() as folder:
        env = os.environ | {"NUMBA_CACHE_DIR": folder}
        env.pop("PYTHONDONTWRITEBYTECODE", None)  # few users set it, and it slows every import

        def seconds(words, repeats):
            command = (sys.executable, "-m", "lazybandit", *words)
            run = partial(subprocess.run, cwd=folder, env=env, check=True, capture_output=True)
            return duration(timed(partial(run, command), repeats)[1])

        yield "The first sweep on a machine, of two cells: compiles", seconds(SWEEP, 1)
        yield "The same sweep, compiled", seconds(SWEEP, 3)
        yield "`lazybandit arm`", seconds(ARM, 5)
        yield "`lazybandit --help`", seconds(["--help"], 5)
