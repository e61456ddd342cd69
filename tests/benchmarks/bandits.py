"""The bound against a linear program, and policy values against a plain simulation."""

import math
from functools import partial

import numpy as np

import lazybandit as lb
from lazybandit.model.bandit import Bandit
from lazybandit.paper.programs import solve_lagrangian_program
from lazybandit.policies import tables
from lazybandit.solvers.bound import relax
from tests import reference
from tests.benchmarks.timing import Line, duration, require, timed
from tests.slow_simulation import simulate

BETA = 0.99


def afresh(function, *arguments, **options):
    """Call without the bounds and tables that an earlier call left behind."""
    for cached in (relax, *vars(tables).values()):
        if hasattr(cached, "cache_clear"):
            cached.cache_clear()
    return function(*arguments, **options)


def bound():
    arms = reference.arms("example2.csv")
    ours = partial(afresh, lb.lagrangian_bound, arms, BETA, tol=1e-5)
    ours()
    found, seconds = timed(ours, repeats=5)
    program = partial(solve_lagrangian_program, Bandit.of(arms), BETA, points=1001)
    (value, _), lp_seconds = timed(program)
    # The program's even grid lifts it a little above the relaxation.
    require(found.error <= 1e-5 and -1e-5 <= value - found.value <= 5e-3, f"{value} and {found}")
    return Line(
        "Bound of Example 2 to 1e-5, against LP (13) in HiGHS",
        duration(seconds),
        duration(lp_seconds),
        lp_seconds / seconds,
        20,
        f"within {abs(value - found.value):.0e}",
    )


def whittle():
    arms, stderr = reference.arms("example1.csv"), 0.01
    ours = partial(afresh, lb.evaluate_policy, arms, "whittle", BETA, stderr=stderr)
    ours()
    found, seconds = timed(ours, repeats=5)

    beliefs = np.arange(1001) / 1000
    index = np.array([lb.whittle_index(arm, BETA, beliefs).index for arm in arms])
    rows, random = np.arange(len(arms)), np.random.default_rng(0)

    def priority(belief):
        return index[rows, np.rint(1000 * belief).astype(int)]

    def plain():
        returns = np.empty(0)
        while len(returns) == 0 or returns.std() > stderr * math.sqrt(len(returns)):
            more = simulate(arms, priority, BETA, random, paths=2000, cutoff=stderr / 10)
            returns = np.concatenate((returns, more))
        return returns.mean()

    value, plain_seconds = timed(plain)
    distance = abs(value - found.value) / math.hypot(stderr, found.stderr)
    require(found.stderr <= stderr and distance < 4, f"{value} and {found.value}")
    return Line(
        "`whittle` on Example 1 to a standard error of 0.01, against NumPy",
        duration(seconds),
        duration(plain_seconds),
        plain_seconds / seconds,
        300,
        f"{distance:.1f} standard errors apart",
    )


def many_arms():
    """Every arm differs, so nothing is shared. Any `stderr` is met by the first, fixed paths."""
    random, seconds, shares = np.random.default_rng(0), [], []
    ends = random.uniform(0.2, 0.8, (100, 2))
    for copies in (1, 10):
        nudged = np.repeat(ends, copies, axis=0) + random.uniform(-1e-3, 1e-3, (100 * copies, 2))
        arms = [lb.Arm(p00, p10, 0.2, 0.8, K=3) for p00, p10 in nudged]
        plays = len(arms) // 10
        run = partial(afresh, lb.evaluate_policy, arms, "whittle", BETA, plays=plays, stderr=1e9)
        found, taken = timed(run, repeats=3)
        seconds.append(taken)
        shares.append(found.value / plays)
    difference = abs(shares[1] / shares[0] - 1)
    require(difference < 0.01, f"values of a play {shares}")
    return Line(
        "`whittle` with 1,000 arms, against 100",
        duration(seconds[1]),
        duration(seconds[0]),
        seconds[1] / seconds[0],
        12,
        f"value of a play within {difference:.1%}",
        at_most=True,
    )


def lines():
    yield bound()
    yield whittle()
    yield many_arms()
