"""Seeded arms, and slow solvers written from the paper's equations, with none of the package's."""

import math
from functools import cache
from itertools import combinations, product

import numpy as np

import lazybandit as lb

FIGURE5 = lb.Arm(p00=0.2, p10=0.9, rho0=0.3, rho1=0.9, R0=0.3, R1=0.9, K=3)
SOME_K = (1, 2, 3, 10, math.inf, {1: 0.5, 4: 0.5})


def pick(rng, options):
    return options[rng.integers(len(options))]


def ordered(rng, low=0.02, high=0.98):
    return np.sort(rng.uniform(low, high, 2)).tolist()


def paper_arm(rng, sign=0, **fixed):
    """An arm with rho0 < rho1 and R0 < R1. A `sign` of ±1 is that of p00 − p10."""
    p10, p00 = ordered(rng)[:: sign or pick(rng, (1, -1))]
    (rho0, rho1), (R0, R1) = ordered(rng), ordered(rng, 0, 1)
    fields = {"p00": p00, "p10": p10, "rho0": rho0, "rho1": rho1, "R0": R0, "R1": R1}
    return lb.Arm(**{**fields, "K": pick(rng, SOME_K), **fixed})


def any_arm(rng):
    """Outside the paper's assumptions too: either order of rho and of R, and negative rewards."""
    return lb.Arm(*rng.uniform(0.05, 0.95, 4), *rng.uniform(-1, 1, 2), K=pick(rng, SOME_K))


def case1_arm(rng):
    return paper_arm(rng, +1, rho0=0, rho1=1)


def case2_arm(rng):
    rho1 = rng.uniform(0.05, 0.99)
    return paper_arm(rng, +1, rho0=0, rho1=rho1, R0=0, R1=rho1, K=math.inf)


def forgetful_arm(rng):
    """Its state is seen when played and forgotten in a rest, so it reaches only three beliefs."""
    return paper_arm(rng, rho0=0, rho1=1, K=math.inf)


def outcomes(arm, pi, played):
    """(chance, next belief) for each thing that can be observed."""
    if not played:
        chances = {arm.K: 1} if isinstance(arm.K, int | float) else arm.K
        memory = sum(chance * (arm.p00 - arm.p10) ** k for k, chance in chances.items())
        return [(1.0, arm.q + memory * (pi - arm.q))]
    joint = [
        (pi * arm.rho0, (1 - pi) * arm.rho1),
        (pi * (1 - arm.rho0), (1 - pi) * (1 - arm.rho1)),
    ]
    return [(x + y, (x * arm.p00 + y * arm.p10) / (x + y)) for x, y in joint if x + y > 0]


def reward(arm, pi):
    return pi * arm.R0 + (1 - pi) * arm.R1


def joint_step(arms, beliefs, action):
    """The reward of playing the arms in `action`, and (chance, next beliefs) of each outcome."""
    each = [outcomes(arm, beliefs[m], m in action) for m, arm in enumerate(arms)]
    moves = [
        (math.prod(chance for chance, _ in seen), tuple(pi for _, pi in seen))
        for seen in product(*each)
    ]
    return sum(reward(arms[m], beliefs[m]) for m in action), moves


def allowed(arms, plays, price=None):
    """{set of arms: bonus}: those of size `plays` as in (8), or all at a price as in (10)."""
    sizes = [plays] if price is None else range(len(arms) + 1)
    sets = [action for size in sizes for action in combinations(range(len(arms)), size)]
    return {action: (price or 0) * (plays - len(action)) for action in sets}


def tree_value(arms, beta, actions, beliefs, depth):
    """The best reward of `depth` sessions, over every history."""

    @cache
    def value(state, left):
        if left == 0:
            return 0.0
        steps = ((bonus, *joint_step(arms, state, a)) for a, bonus in actions.items())
        return max(
            bonus + earned + beta * sum(chance * value(after, left - 1) for chance, after in moves)
            for bonus, earned, moves in steps
        )

    return value(tuple(beliefs), depth)


def joint_chain(arms, actions):
    """For forgetful arms: the joint beliefs, all q first, and each action's rewards and matrix."""
    states = list(product(*[(arm.q, arm.p00, arm.p10) for arm in arms]))
    rewards = np.zeros((len(actions), len(states)))
    matrices = np.zeros((len(actions), len(states), len(states)))
    for (a, (action, bonus)), (i, state) in product(enumerate(actions.items()), enumerate(states)):
        earned, moves = joint_step(arms, state, action)
        rewards[a, i] = earned + bonus
        for chance, after in moves:
            matrices[a, i, np.abs(np.array(states) - after).sum(axis=1).argmin()] += chance
    return states, rewards, matrices


def chain_value(arms, beta, actions):
    """The optimal value of forgetful arms from their q, by value iteration to 1e-13 of it."""
    states, rewards, matrices = joint_chain(arms, actions)
    values = np.zeros(len(states))
    for _ in range(math.ceil(math.log(1e-13) / math.log(beta))):
        values = (rewards + beta * matrices @ values).max(axis=0)
    return values[0]
