"""Slow, simple solvers for expected values. They share no code with the package."""

import math
from bisect import bisect_right
from collections.abc import Mapping
from decimal import Decimal, localcontext
from itertools import pairwise

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import gcrotmk, spsolve


def rest_map(arm, number=float):
    """(a, b): a rest takes the belief x to a + b·x."""
    p00, p10, a, b = number(arm.p00), number(arm.p10), 0, 0
    for k, chance in arm.K.items() if isinstance(arm.K, Mapping) else [(arm.K, 1)]:
        if k == math.inf:
            from0 = from1 = p10 / (1 - p00 + p10)
        else:
            from0, from1 = 1, 0
            for _ in range(k):
                from0, from1 = p10 + (p00 - p10) * from0, p10 + (p00 - p10) * from1
        a, b = a + number(chance) * from1, b + number(chance) * (from0 - from1)
    return a, b


def branches(arm, number=float):
    """For a NACK, an ACK and a rest: its chance in each state, then P(next is 0) in each."""
    p00, p10, rho0, rho1 = map(number, (arm.p00, arm.p10, arm.rho0, arm.rho1))
    a, b = rest_map(arm, number)
    return [(1 - rho0, 1 - rho1, p00, p10), (rho0, rho1, p00, p10), (1, 1, a + b, a)]


def step(branch, x):
    """The chance of a branch from the belief x, and the next belief."""
    like0, like1, next0, next1 = branch
    chance = x * like0 + (1 - x) * like1
    return chance, (x * like0 * next0 + (1 - x) * like1 * next1) / (chance + (chance == 0))


def on_grid(arm, nodes):
    """(P_rest, P_play, R_play) of the finite arm that interpolates linearly between `nodes`."""
    n, matrices = len(nodes), []
    for branch in branches(arm):
        chance, after = step(branch, nodes)
        left = np.clip(np.searchsorted(nodes, after, "right") - 1, 0, n - 2)
        share = np.clip((after - nodes[left]) / (nodes[left + 1] - nodes[left]), 0, 1)
        entries = np.r_[chance * (1 - share), chance * share]
        places = np.tile(np.arange(n), 2), np.r_[left, left + 1]
        matrices.append(sparse.csr_array((entries, places), shape=(n, n)))
    return matrices[2], matrices[0] + matrices[1], nodes * arm.R0 + (1 - nodes) * arm.R1


def nodes_for(arm, cells, beliefs=()):
    """Nodes that crowd towards p00 and p10, with the first orbits of q and the given beliefs."""
    marks = np.array([arm.p00, arm.p10, arm.p10 / (1 - arm.p00 + arm.p10 or 1), *beliefs])
    for _ in range(3):
        marks = np.concatenate([marks, *(step(branch, marks)[1] for branch in branches(arm))])
    crowded = arm.p10 + (arm.p00 - arm.p10) * np.sin(np.linspace(0, np.pi / 2, cells + 1)) ** 2
    return np.unique(np.r_[0, 1, marks, crowded].clip(0, 1))


def _mixed(plays, rest, play):
    return sparse.diags_array(1.0 * plays) @ play + sparse.diags_array(1.0 - plays) @ rest


def action_values(arm, beta, subsidy, beliefs, cells=400):
    """V_S and V_NS by policy iteration, which assumes no threshold. Both lie above the truth."""
    nodes = nodes_for(arm, cells, beliefs)
    rest, play, rewards = on_grid(arm, nodes)
    plays = rewards > subsidy
    while True:
        system = sparse.eye_array(len(nodes)) - beta * _mixed(plays, rest, play)
        values = spsolve(system.tocsc(), np.where(plays, rewards, subsidy))
        playing, resting = rewards + beta * play @ values, subsidy + beta * rest @ values
        wrong = np.maximum(playing, resting) > values + 1e-12 * (1 + np.abs(values).max())
        if not wrong.any():
            at = np.searchsorted(nodes, beliefs)
            return playing[at], resting[at]
        plays ^= wrong


def grid_index(arm, beta, z, cells):
    """f / g for the policy that plays beliefs better than z, on an interpolated grid."""
    nodes = nodes_for(arm, cells, [z])
    rest, play, rewards = on_grid(arm, nodes)
    plays, at = (nodes < z) if arm.R0 < arm.R1 else (nodes > z), np.searchsorted(nodes, z)
    system = (sparse.eye_array(len(nodes)) - beta * _mixed(plays, rest, play)).T.tocsr()
    start = beta * (play[[at]] - rest[[at]]).toarray()[0]
    visits, failed = gcrotmk(system, start, rtol=0, atol=1e-12, m=30, maxiter=30)
    if failed:
        visits = spsolve(system, start)
    return (rewards[at] + visits @ (plays * rewards)) / (1 + visits @ plays)


def _eliminate(rows):
    """Gauss-Jordan elimination, in place. The diagonal dominates, so it needs no pivots."""
    for i, pivot in enumerate(rows):
        columns = np.flatnonzero(pivot)
        pivot[columns] /= pivot[i]
        for j in np.flatnonzero(rows[:, i]):
            if j != i:
                rows[j, columns] -= rows[j, i] * pivot[columns]
                rows[j, i] = 0


def exact_switch(arm, beta, z, most_cuts=60):
    """(f / g, g) in 60 digits, from the finite controller of the policy with the threshold z.

    None if the beliefs that lead to z cut [0, 1] in more than `most_cuts` places.
    """
    with localcontext(prec=60):
        beta, z, rewards = Decimal(beta), Decimal(z), (Decimal(arm.R0), Decimal(arm.R1))
        nack, ack, rest = branches(arm, Decimal)

        def taken(x):
            return (nack, ack) if (x < z if arm.R0 < arm.R1 else x > z) else (rest,)

        cuts = [z]
        for cut in cuts:
            for branch in (nack, ack, rest):
                at0, at1 = branch[1] * (branch[3] - cut), branch[0] * (branch[2] - cut)
                if at0 * at1 < 0 and any(b is branch for b in taken(at0 / (at0 - at1))):
                    cuts.append(at0 / (at0 - at1))
            if len(cuts) > most_cuts:
                return None
        edges = sorted({Decimal(0), Decimal(1), *cuts})
        # One belief stands for each cell. The ends are cells too, as the threshold may lie there.
        points = [edges[0], *((a + b) / 2 for a, b in pairwise(edges)), edges[-1]]

        def cell(x):
            return bisect_right(edges, x) if x > 0 else 0

        size = 2 * len(points)
        rows = np.zeros((size, size + 2), object)
        for row in range(size):
            x, state = points[row // 2], row % 2
            rows[row, row] += Decimal(1)
            if len(taken(x)) == 2:
                rows[row, size:] = rewards[state], 1
            for branch in taken(x):
                to, flow = 2 * cell(step(branch, x)[1]), beta * branch[state]
                rows[row, to] -= flow * branch[2 + state]
                rows[row, to + 1] -= flow * (1 - branch[2 + state])
        _eliminate(rows)

        gains = np.array([z * rewards[0] + (1 - z) * rewards[1], 1])
        for sign, branch in ((1, nack), (1, ack), (-1, rest)):
            chance, x = step(branch, z)
            from0, from1 = rows[2 * cell(x) : 2 * cell(x) + 2, size:]
            gains += sign * beta * chance * (x * from0 + (1 - x) * from1)
        return float(gains[0] / gains[1]), float(gains[1])
