"""The bound against a linear program, and policies against a simulation and the release."""

import math
from functools import partial

import numpy as np

import lazybandit as lb
from lazybandit.model.bandit import Bandit
from lazybandit.paper.programs import solve_lagrangian_program
from lazybandit.policies import builtin, evaluate, solved, tables
from tests import reference
from tests.benchmarks.release import both
from tests.benchmarks.timing import Line, duration, require, timed
from tests.policies.own import copy_of_myopic
from tests.slow_simulation import simulate

BETA = 0.99

# Each prints the seconds for one bandit, and then its results.
DEMO_CELLS = """
import itertools, json, math, time
import numpy as np
import lazybandit as lb
from lazybandit.policies.evaluate import evaluate_policies

def cells(seed):
    random = np.random.default_rng(seed)
    for beta, K, _ in itertools.product((0.8, 0.9, 0.95), (1, 2, 5, math.inf), range(10)):
        swept = lb.Arm(*random.uniform(0.05, 0.95, 2), 0.2, 0.8, K=K)
        arms = [swept] + [lb.Arm(0.7, 0.2, 0.2, 0.8, K=K)] * 4
        yield from evaluate_policies(arms, lb.POLICIES, beta, sessions=100).values()

list(cells(0))
start = time.process_time()
found = [(result.value, result.stderr, result.converged) for result in cells(1)]
print(json.dumps([(time.process_time() - start) / 120, np.transpose(found).tolist()]))
"""
DISTINCT_ARMS = """
import json, time
import numpy as np
import lazybandit as lb

def whittle(seed):
    rows = np.random.default_rng(seed).uniform((0.5, 0.05, 0, 0.7), (0.95, 0.4, 0.3, 1), (COUNT, 4))
    arms = [lb.Arm(*row, K=2) for row in rows]
    return lb.evaluate_policy(arms, "whittle", 0.95, plays=COUNT // 5, sessions=50)

whittle(0)
start = time.process_time()
found = [whittle(seed) for seed in range(1, 6)][0]
print(json.dumps([(time.process_time() - start) / 5, [found.value, found.stderr]]))
"""


def afresh(function, *arguments, **options):
    """Call without the bounds and tables that an earlier call left behind."""
    for module in (builtin, evaluate, solved, tables):
        for cached in vars(module).values():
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


def demo_cell():
    """Cells like the demo's, each with an arm that no cache has seen."""
    (seconds, ours), (released_seconds, theirs) = both(DEMO_CELLS)
    ours, theirs = np.array(ours), np.array(theirs)
    distance = abs(ours[0] - theirs[0]) / np.hypot(ours[1], theirs[1]).clip(1e-9)
    require(ours[2].all() and np.mean(distance > 4) < 0.002, f"{distance.max()} standard errors")
    return Line(
        "A demo cell with the seven policies, against the release",
        duration(seconds),
        duration(released_seconds),
        released_seconds / seconds,
        4,
        f"at most {distance.max():.1f} standard errors apart",
    )


def distinct_arms(count):
    (seconds, ours), (released_seconds, theirs) = both(DISTINCT_ARMS.replace("COUNT", str(count)))
    distance = abs(ours[0] - theirs[0]) / math.hypot(ours[1], theirs[1])
    require(distance < 4, f"{ours} and {theirs}")
    return Line(
        f"`whittle` on {count} distinct arms, against the release",
        duration(seconds),
        duration(released_seconds),
        released_seconds / seconds,
        2,
        f"{distance:.1f} standard errors apart",
    )


def own_ranking():
    arms = reference.arms("example2.csv")
    lb.evaluate_policy(arms, "myopic", BETA)
    (ours, seconds), (built_in, built_in_seconds) = (
        timed(partial(afresh, lb.evaluate_policy, arms, policy, BETA), repeats=9)
        for policy in (copy_of_myopic, "myopic")
    )
    require(abs(ours.value - built_in.value) < 1e-9, f"{ours.value} and {built_in.value}")
    return Line(
        "A user's copy of `myopic` on Example 2, against the built-in",
        duration(seconds),
        duration(built_in_seconds),
        seconds / built_in_seconds,
        1.5,
        "the same value",
        at_most=True,
    )


def random_cell(random, kind):
    """Arms, beta and plays: as in the demo, at random, or with rare changes of state."""
    count, K = random.integers(2, 7), random.choice([1, 2, 5, math.inf])
    if kind == 0:
        swept = lb.Arm(*random.uniform(0.05, 0.95, 2), 0.2, 0.8, K=K)
        return [swept] + [lb.Arm(0.7, 0.2, 0.2, 0.8, K=K)] * 4, random.choice([0.8, 0.9, 0.95]), 1
    rows = random.uniform((0.05, 0.05, 0, 0, 0, 0.7), (0.95, 0.95, 1, 1, 0.3, 1), (count, 6))
    if kind == 2:
        rows[:, 1], rows[:, 5] = 10 ** random.uniform(-3, -1.5, count), 1 - rows[:, 4] / 10
    beta = random.choice([0.5, 0.8, 0.9, 0.99, 1])
    return [lb.Arm(*row, K=K) for row in rows], beta, random.integers(1, count)


def honest_errors():
    """Each simulated value against one from another seed, with a quarter of its error."""
    random, scores, seconds = np.random.default_rng(0), [], np.zeros(2)
    while len(scores) < 1000:
        arms, beta, plays = random_cell(random, random.choice(3, p=[0.45, 0.45, 0.1]))
        policy = random.choice(lb.POLICIES[:5])
        run = partial(lb.evaluate_policy, arms, policy, beta, plays=plays, sessions=1)
        found, taken = timed(run)
        if found.stderr > 1e-7:
            tight, longer = timed(partial(run, stderr=found.stderr / 4, seed=1))
            scores.append((found.value - tight.value) / math.hypot(found.stderr, tight.stderr))
            seconds += taken, longer
    spread, within = np.std(scores), np.mean(np.abs(scores) < 2)
    require(spread > 0.8 and abs(np.mean(scores)) < 0.15, f"scores {np.mean(scores)} ± {spread}")
    return Line(
        "Distance of 1,000 simulated values from much tighter ones, in standard errors",
        *map(duration, seconds / 1000),
        spread,
        1.1,
        f"{within:.1%} within two, and at most {np.abs(scores).max():.1f}",
        at_most=True,
    )


def lines():
    yield bound()
    yield whittle()
    yield many_arms()
    yield demo_cell()
    yield from map(distinct_arms, (10, 100))
    yield own_ranking()
    yield honest_errors()
