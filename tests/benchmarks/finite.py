"""A new FiniteArm and its index, against markovianbandit on the same matrices."""

import time

import numpy as np

import lazybandit as lb
from tests.benchmarks.timing import Line, duration, require

with np.errstate():  # importing the peer makes NumPy raise on division errors
    import markovianbandit

BETA = 0.9
ARMS = {10: 300, 100: 40, 1000: 3}  # by the number of states


def ours(*tables):
    return lb.whittle_index(lb.FiniteArm(*tables), BETA).index


def peer(*tables):
    """It checks indexability too, as we do."""
    return markovianbandit.restless_bandit_from_P0P1_R0R1(*tables).whittle_indices(discount=BETA)


def line(states, count):
    """Each arm is new, so that no cache answers. The two sides take turns."""
    random, seconds, worst = np.random.default_rng(states), [], 0
    for _ in range(count + 1):
        tables = *random.dirichlet(np.ones(states), (2, states)), *random.random((2, states))
        clock, indices = [time.process_time()], []
        for solve in (ours, peer):
            indices.append(solve(*tables))
            clock.append(time.process_time())
        seconds.append(np.diff(clock))
        worst = np.maximum(worst, np.abs(np.subtract(*indices)).max())
    require(worst < 1e-9, f"indices of {states} states")
    mine, theirs = np.median(seconds[1:], axis=0)  # the first arm compiles both sides
    work = f"A new `FiniteArm` and its index, {states:,} states, against the peer"
    return Line(work, duration(mine), duration(theirs), theirs / mine, 1, f"within {worst:.0e}")


def lines():
    return (line(states, count) for states, count in ARMS.items())
