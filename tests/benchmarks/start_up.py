"""How long the command takes to compile its kernels and to start, beside the release."""

import os
import tempfile

import numpy as np

from tests.benchmarks.release import in_turns, run
from tests.benchmarks.timing import duration

HEADER = ("Command", "Ours", "The release", "Ratio", "Target")
TARGET = 0.5
ARM = ["arm", "p00=.2", "p10=.9", "rho0=.3", "rho1=.9", "K=3"]
SWEEP = ["sweep", "beta=.9", "K=1", "p00=.95", "p10=.05,.15", "report=null", "overwrite=true"]
SNIPPET = f"""
import subprocess, sys, time
seconds = []
for words in {[SWEEP, SWEEP, ARM, ARM, ["--help"]]}:
    start = time.perf_counter()
    subprocess.run([sys.executable, "-m", "lazybandit", *words], check=True, capture_output=True)
    seconds.append(time.perf_counter() - start)
print(seconds)
"""


def on_a_new_machine(checkout):
    with tempfile.TemporaryDirectory() as cache:
        # Few users turn bytecode files off, and that slows every import.
        return run(checkout, SNIPPET, NUMBA_CACHE_DIR=cache, PYTHONDONTWRITEBYTECODE="")


def row(label, ours, theirs, target=""):
    return label, duration(ours), duration(theirs), f"{ours / theirs:.2f}×", target


def rows():
    """Each time is the least of the rounds."""
    first, again, _, arm, usage = np.min(in_turns(on_a_new_machine), axis=0).T
    yield row(f"The first sweep on a machine: two cells, {os.cpu_count()} cores", *first)
    yield row("The same sweep again", *again)
    ours, theirs = first - again
    target = f"≤ {TARGET}×" + ("" if ours <= TARGET * theirs else ", MISSED")
    yield row("The difference: compiling", ours, theirs, target)
    yield row("`lazybandit arm`", *arm)
    yield row("`lazybandit --help`", *usage)
