"""The threshold policy of a standard arm, in two slow ways that share no code with the package."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from tests import slow_solver

CELLS = 4000
X = (np.arange(CELLS) + 0.5) / CELLS


def values(arm, beta, z, nodes):
    """V_z and D_z at `nodes`, one of which is z, from the policy's equations on that grid."""
    rest, play, rewards = slow_solver.on_grid(arm, nodes)
    plays, at = 1.0 * (nodes < z), nodes.searchsorted(z)
    moves = sparse.diags_array(plays) @ play + sparse.diags_array(1 - plays) @ rest
    earned = np.column_stack((rewards, -np.ones(len(nodes))))
    totals = spsolve((sparse.eye_array(len(nodes)) - beta * moves).tocsc(), earned * plays[:, None])
    gains = earned + beta * (play - rest) @ totals
    at_index = [1, -gains[at, 0] / gains[at, 1]]
    return totals @ at_index, gains @ at_index


def at(f, x):
    """A step function on the cells around X."""
    return f[(x * CELLS).astype(int).clip(0, CELLS - 1)]


def average(arm, f):
    """Mf, as docs/theory.md defines it."""
    d, spread, edges = arm.p00 - arm.p10, arm.rho1 - arm.rho0, np.arange(CELLS + 1) / CELLS
    ack, nack = (
        X * bad / (X * bad + (1 - X) * good)
        for bad, good in ((arm.rho0, arm.rho1), (1 - arm.rho0, 1 - arm.rho1))
    )
    area = np.r_[0, at(f, arm.p10 + d * X).cumsum()] / CELLS
    return (
        (arm.rho0 + spread * ack) * at(f, arm.p10 + d * ack)
        + (1 - arm.rho0 - spread * nack) * at(f, arm.p10 + d * nack)
        + spread * (np.interp(nack, edges, area) - np.interp(ack, edges, area))
    )


def fixed_point(step):
    f = np.zeros(CELLS)
    while np.abs((after := step(f)) - f).max() > 1e-7:
        f = after
    return f


def slope(arm, beta, z):
    """w and J, by iterating the equation for the slope."""
    shift, m = slow_solver.rest_map(arm)

    def branches(w):
        return 1 + beta * (arm.p00 - arm.p10) * average(arm, w), beta * m * at(w, shift + m * X)

    w = fixed_point(lambda w: np.where(z >= X, *branches(w)))
    return w, np.subtract(*branches(w))
