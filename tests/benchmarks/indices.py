"""The index plus the verdict: against markovianbandit, and against the release on slow fading."""

from functools import partial
from statistics import geometric_mean

import numpy as np

import lazybandit as lb
from lazybandit.solvers.two_state.verdict import judge
from tests import reference
from tests.benchmarks import release
from tests.benchmarks.timing import Line, duration, require, timed
from tests.slow_solver import on_grid

with np.errstate():  # importing the peer makes NumPy raise on division errors
    import markovianbandit

BELIEFS = np.arange(1001) / 1000
PEER_ERROR = 1e-3  # its grid is the less exact side
FADING = """
import json, time, numpy as np, lazybandit as lb
random, tables, seconds = np.random.default_rng(0), [], []
for K in (1, 2, 3, 5) * 26:
    arm = lb.Arm(1 - random.uniform(0.02, 0.1), random.uniform(0.02, 0.1), {}, {}, K=K)
    start = time.perf_counter()
    table, check = lb.whittle_index(arm, 0.99), lb.check_indexability(arm, 0.99)
    seconds.append(time.perf_counter() - start)
    assert table.converged and check.verdict == "consistent"
    tables.append([table.index.tolist(), table.error.tolist()])
print(json.dumps([np.mean(seconds[4:]), tables]))  # the first arms load the kernels
"""


def ours(arm, beta, tol):
    judge.cache_clear()
    table = lb.whittle_index(arm, beta, BELIEFS, tol=tol)
    return table, lb.check_indexability(arm, beta, tol=tol)


def peer(rest, play, rewards, beta):
    rest, play = rest.toarray(), play.toarray()
    model = markovianbandit.restless_bandit_from_P0P1_R0R1(rest, play, 0 * rewards, rewards)
    return model.whittle_indices(discount=beta), model.is_indexable(discount=beta)


def compare(row, tol):
    """Our seconds, the peer's, and the largest difference between the indices."""
    arm, beta = reference.arm_of(row), row["beta"]
    ours(arm, beta, tol)
    (table, check), seconds = timed(partial(ours, arm, beta, tol), repeats=5)
    (index, indexable), peer_seconds = timed(partial(peer, *on_grid(arm, BELIEFS), beta))
    difference = np.abs(table.index - index)
    require(table.converged and (difference <= table.error + PEER_ERROR).all(), f"index of {arm}")
    require(indexable and check.verdict == "consistent", f"verdict of {arm}")
    return seconds, peer_seconds, difference.max()


def line(work, rows, tol, target):
    seconds, peer_seconds, differences = zip(*(compare(row, tol) for row in rows), strict=True)
    mine, theirs = geometric_mean(seconds), geometric_mean(peer_seconds)
    agreement = f"indices within {max(differences):.0e}"
    return Line(work, duration(mine), duration(theirs), theirs / mine, target, agreement)


def slow_fading(rho):
    (mine, tables), (theirs, released) = release.both(FADING.format(*rho))
    (index, error), (other, its_error) = np.swapaxes(tables, 0, 1), np.swapaxes(released, 0, 1)
    difference = np.abs(index - other)
    require((difference <= error + its_error + 1e-12).all(), "indices on slow fading")
    work = f"Index and verdict on slow fading, rho={rho}, against the release"
    agreement = f"indices within {difference.max():.0e}"
    return Line(work, duration(mine), duration(theirs), theirs / mine, 4, agreement)


def lines():
    yield from map(slow_fading, [(0.2, 0.8), (0.4, 0.6)])
    typical = reference.rows("benchmark_arms.csv")
    peer(*on_grid(reference.arm_of(typical[0]), BELIEFS[::100]), 0.9)  # it compiles too
    yield line("Index and verdict, 40 typical arms, against the peer", typical, 1e-4, 300)
    for name, row in {row["name"]: row for row in reference.rows("index.csv")}.items():
        if name.startswith("hard_"):
            yield line(f"The same on `{name}`, `tol=1e-3`", [row], 1e-3, 5)
