"""A plain NumPy simulation of the hidden states. It shares no code with the package."""

import math

import numpy as np

from tests.slow_solver import rest_map


def _columns(arms):
    rows = [(a.p00, a.p10, a.rho0, a.rho1, a.R0, a.R1, *rest_map(a)) for a in arms]
    return np.array(rows).T


def simulate(arms, priority, beta, random, *, paths, cutoff, plays=1, assumed=None, start=None):
    """The discounted reward of each path, until less than `cutoff` is left to earn.

    The policy plays the highest `priority(beliefs)`, an array of shape (path, arm).
    """
    p00, p10, rho0, rho1, reward0, reward1, shift, memory = _columns(arms)
    a00, a10, ack0, ack1, _, _, assumed_shift, assumed_memory = _columns(assumed or arms)
    shape, rows = (paths, len(arms)), np.arange(paths)[:, None]
    bad = random.random(shape) < (p10 / (1 - p00 + p10) if start is None else start)
    belief = np.broadcast_to(a10 / (1 - a00 + a10) if start is None else start, shape)
    most = plays * np.abs([reward0, reward1]).max() / (1 - beta)
    returns = np.zeros(paths)
    for session in range(math.ceil(math.log(cutoff / most, beta))):
        if plays == 1:
            m = priority(belief).argmax(axis=1)[:, None]
        else:
            m = np.argsort(-priority(belief), axis=1, kind="stable")[:, :plays]
        was_bad, prior = bad[rows, m], belief[rows, m]
        returns += beta**session * np.where(was_bad, reward0[m], reward1[m]).sum(axis=1)
        ack = random.random(m.shape) < np.where(was_bad, rho0[m], rho1[m])
        if_bad = prior * np.where(ack, ack0[m], 1 - ack0[m])
        if_good = (1 - prior) * np.where(ack, ack1[m], 1 - ack1[m])

        belief = assumed_shift + assumed_memory * belief
        belief[rows, m] = (if_bad * a00[m] + if_good * a10[m]) / (if_bad + if_good)
        next_bad = shift + memory * bad
        next_bad[rows, m] = np.where(was_bad, p00[m], p10[m])
        bad = random.random(shape) < next_bad
    return returns
