"""How long the command takes to compile its kernels and to start, beside the release."""

import os
import tempfile

from tests.benchmarks.release import HERE, released, run
from tests.benchmarks.timing import duration

HEADER = ("Command", "Ours", "The release", "Ratio", "Target")
TARGET = 0.5
ARM = ["arm", "p00=.2", "p10=.9", "rho0=.3", "rho1=.9", "K=3"]
SWEEP = ["sweep", "beta=.9", "K=1", "p00=.95", "p10=.05,.15", "report=null", "overwrite=true"]
SNIPPET = """
import subprocess, sys, time
seconds = []
for _ in range({repeats}):
    start = time.perf_counter()
    subprocess.run([sys.executable, "-m", "lazybandit", *{words}], check=True, capture_output=True)
    seconds.append(time.perf_counter() - start)
print(sorted(seconds)[{repeats} // 2])
"""


def row(label, ours, theirs, target=""):
    return label, duration(ours), duration(theirs), f"{ours / theirs:.2f}×", target


def rows():
    with tempfile.TemporaryDirectory() as cache:

        def seconds(words, repeats):
            snippet = SNIPPET.format(words=words, repeats=repeats)
            # Few users turn bytecode files off, and that slows every import.
            env = {"NUMBA_CACHE_DIR": cache, "PYTHONDONTWRITEBYTECODE": ""}
            return [run(checkout, snippet, **env) for checkout in (HERE, released())]

        first, again = seconds(SWEEP, 1), seconds(SWEEP, 3)
        yield row(f"The first sweep on a machine: two cells, {os.cpu_count()} cores", *first)
        yield row("The same sweep again", *again)
        ours, theirs = (cold - warm for cold, warm in zip(first, again, strict=True))
        target = f"≤ {TARGET}×" + ("" if ours <= TARGET * theirs else ", MISSED")
        yield row("The difference: compiling", ours, theirs, target)
        yield row("`lazybandit arm`", *seconds(ARM, 5))
        yield row("`lazybandit --help`", *seconds(["--help"], 5))
