"""Seeded arms for property tests."""

import math
from dataclasses import replace

import numpy as np

import lazybandit as lb

KS = (1, 1, 2, 3, 4, 10, math.inf, {1: 0.25, 2: 0.25, 5: 0.5})


def ordinary(random):
    """An arm with moderate correlation, and rewards and feedback in either order."""
    p00, p10 = random.uniform(0.1, 0.9, 2)
    return lb.Arm(p00, p10, *random.random(2), *random.uniform(-1, 2, 2), KS[random.integers(8)])


def extreme(random):
    """(arm, β): a third have |p00 − p10| from 0.9 to 0.999, and a quarter have rho0 near rho1."""
    p00, p10 = random.random(2)
    if random.random() < 1 / 3:
        gap, split = 10 ** random.uniform(-3, -1), random.random()
        p00, p10 = random.permutation([1 - gap * split, gap * (1 - split)])
    rho0, rho1 = random.random(2)
    if (kind := random.random()) < 0.25:
        rho1 = rho0 + (0.5 - rho0) * 10 ** random.uniform(-6, -0.5)
    elif kind < 0.35:
        rho0 = 0
    rewards = (0, 1) if random.random() < 0.5 else random.uniform(-2, 3, 2)
    beta = random.choice([0.01, 0.9999, random.uniform(0.01, 1), 1 - 10 ** random.uniform(-4, -1)])
    return lb.Arm(p00, p10, rho0, rho1, *rewards, KS[random.integers(8)]), min(float(beta), 0.9999)


def seeded(draw, count, seed):
    random = np.random.default_rng(seed)
    return [draw(random) for _ in range(count)]


def with_own_rest(random):
    """A rest with its own chain, and half of the time its own reward."""
    p00, p10 = random.uniform(0.1, 0.9, 2)
    rewards = dict(zip(("rest_R0", "rest_R1"), random.random(2) * random.integers(2), strict=True))
    return replace(ordinary(random), rest_p00=p00, rest_p10=p10, **rewards)


def sometimes_absent(random):
    return replace(with_own_rest(random), availability=tuple(random.uniform(0.2, 1, 3)))


def finite(random, states=3):
    moves = random.dirichlet(np.ones(states), (2, states))
    return lb.FiniteArm(*moves, random.random(states) / 3, random.random(states))


def revealed(random, states=3):
    moves = 0.5 * np.eye(states) + 0.5 * random.dirichlet(np.ones(states), states)
    return lb.MultiStateArm(moves, random.uniform(-0.5, 1.5, states), KS[random.integers(8)])


def noisy(random, states=3):
    return replace(revealed(random, states), rho=random.random(states))


WIDER = (with_own_rest, sometimes_absent, finite, revealed, noisy)


def belief_of(arm, random):
    if isinstance(arm, lb.FiniteArm):
        return int(random.integers(arm.states))
    chances = random.dirichlet(np.ones(arm.states))
    return chances[0] if isinstance(arm, lb.Arm) else chances
