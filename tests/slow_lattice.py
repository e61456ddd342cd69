"""A slow solver for every kind of arm, by policy iteration on an even lattice of beliefs.

It shares no code with the package. Its values lie above the true ones. Where a play shows the
state, the beliefs that rests lead to take the place of the lattice.
"""

import itertools
import math
from collections.abc import Mapping

import numpy as np
from scipy import sparse
from scipy.optimize import brentq, minimize_scalar
from scipy.sparse.linalg import spsolve
from scipy.spatial import KDTree

import lazybandit as lb


def matrices(arm):
    """(P_rest, P_play, R_rest, R_play, each signal's chance by state); no signals if it is seen."""
    if isinstance(arm, lb.FiniteArm):
        return *map(np.array, (arm.P_rest, arm.P_play, arm.R_rest, arm.R_play)), None
    if isinstance(arm, lb.Arm):
        own = [arm.rest_p00, arm.rest_p10]
        bad = np.array([arm.p00, arm.p10])
        rest = np.where([p is None for p in own], bad, own).astype(float)
        rest, play, rho = np.c_[rest, 1 - rest], np.c_[bad, 1 - bad], [arm.rho0, arm.rho1]
        rewards = [arm.rest_R0, arm.rest_R1], [arm.R0, arm.R1]
    else:
        rest, play, rho, rewards = (
            np.array(arm.P),
            np.array(arm.P),
            arm.rho,
            ([0] * arm.states, arm.R),
        )
    chances = arm.K if isinstance(arm.K, Mapping) else {arm.K: 1}
    powers = (
        p * np.linalg.matrix_power(rest, 4096 if k == math.inf else k) for k, p in chances.items()
    )
    signals = np.eye(len(play)) if rho is None else np.array([1 - np.array(rho), rho])
    return sum(powers), play, *np.array(rewards, float), signals


class Lattice:
    def __init__(self, arm, beta, cells, beliefs=()):
        self.arm, self.beta, self.cells = arm, beta, cells
        self.rest, self.play, *self.rewards, self.signals = matrices(arm)
        n = len(self.play)
        self.there = np.broadcast_to(getattr(arm, "availability", 1), 3)
        sums = np.array(list(itertools.combinations_with_replacement(range(cells + 1), n - 1)))
        self.strides = (cells + 2) ** np.arange(n - 1)[::-1]
        self.keys, nodes = sums @ self.strides, np.diff(sums, prepend=0, append=cells) / cells
        self.orbits, self.corners = None, np.eye(n)
        if n > 2 and getattr(arm, "rho", None) is not None:  # every step ends among the rows of P
            self.corners = self.play
            nodes = nodes @ self.corners
        if isinstance(arm, lb.MultiStateArm) and arm.rho is None:
            tops = np.vstack((self.play, *beliefs))
            orbits = np.vstack([tops @ np.linalg.matrix_power(self.rest, k) for k in range(150)])
            nodes = self.orbits = np.unique(orbits.round(11), axis=0)
        self.own = self.step(np.eye(n) if self.signals is None else nodes)
        self.plays = np.ones(len(self.own[0][1]), bool)

    def shares(self, beliefs):
        """Freudenthal's triangulation, as a matrix [belief, node]."""
        if self.signals is None:
            return sparse.csr_array(beliefs)
        if self.orbits is not None:
            nearest = KDTree(self.orbits).query(beliefs)[1]
            return sparse.eye_array(len(self.orbits), format="csr")[nearest]
        inside = beliefs @ np.linalg.inv(self.corners)
        position = self.cells * inside[:, :-1].cumsum(axis=1).clip(0, 1)
        corner, part = np.divmod(position, 1)
        order = np.argsort(-part, axis=1)
        keys = np.c_[corner.astype(int) @ self.strides, self.strides[order]].cumsum(axis=1)
        weights = -np.diff(np.take_along_axis(part, order, axis=1), prepend=1, append=0)
        used = weights > 0
        places = used.nonzero()[0], self.keys.searchsorted(keys[used])
        return sparse.csr_array((weights[used], places), shape=(len(beliefs), len(self.keys)))

    def step(self, beliefs):
        """(moves, rewards, plays) of each action. Rows for an absent arm come second."""
        rest, play = self.shares(beliefs @ self.rest), 0
        for signal in np.ones((1, len(self.play))) if self.signals is None else self.signals:
            joint = beliefs * signal + 1e-200
            chance = joint.sum(axis=1, keepdims=True)
            play = play + self.shares(joint / chance @ self.play) * chance
        rested, played = (beliefs @ rewards for rewards in self.rewards)
        none, ones = np.zeros(len(beliefs)), np.ones(len(beliefs))
        if (self.there == 1).all():
            return (rest, rested, none), (play, played, ones)
        played_on, rested_on, absent = (
            sparse.hstack((there * moves, (1 - there) * moves))
            for there, moves in zip(self.there, (play, rest, rest), strict=True)
        )
        return (
            (sparse.vstack((rested_on, absent)), np.r_[rested, rested], np.r_[none, none]),
            (sparse.vstack((played_on, absent)), np.r_[played, rested], np.r_[ones, none]),
        )

    def worth(self, step, subsidy, values):
        return np.array([r + subsidy * (1 - n) + self.beta * (p @ values) for p, r, n in step])

    def solve(self, subsidy):
        """The level and the relative values, with V = level / (1 − β) + relative."""
        (rest, *_), (play, *_) = self.own
        earned = self.worth(self.own, subsidy, np.zeros(len(self.plays)))
        for _ in range(100):
            moves = play * self.plays[:, None] + rest * ~self.plays[:, None]
            system = sparse.csc_array(
                sparse.eye_array(len(self.plays)) - min(self.beta, 1 - 1e-11) * moves
            )
            system = sparse.hstack((np.ones((len(self.plays), 1)), system[:, 1:]), format="csc")
            values = spsolve(system, np.where(self.plays, earned[1], earned[0]))
            level, values[0] = values[0], 0
            gain = np.diff(self.worth(self.own, subsidy, values), axis=0)[0]
            if not (wrong := np.where(self.plays, -gain, gain) > 1e-10).any():
                return level, values
            self.plays ^= wrong
        raise AssertionError("policy iteration did not end")

    def values(self, subsidy, beliefs):
        """V_NS and V_S of an arm that is there, and the level. At β = 1 they are relative."""
        level, values = self.solve(subsidy)
        rows = np.array(beliefs, float)
        if self.signals is None:
            rows = np.eye(len(self.play))[beliefs]
        elif rows.ndim == 1:
            rows = np.c_[rows, 1 - rows]
        worth = self.worth(self.step(rows), subsidy, values)[:, : len(rows)] - level
        return *(worth + (level / (1 - self.beta) if self.beta < 1 else 0)), level

    def index(self, belief, near):
        def advantage(subsidy):
            rest, play, _ = self.values(subsidy, [belief])
            return play[0] - rest[0]

        return brentq(advantage, near - 0.02, near + 0.02, xtol=1e-9)


def bound(arms, beta, plays, beliefs, cells, signed=True):
    """The Lagrangian bound. `cells` is by the number of hidden states."""
    lattices = [Lattice(a, beta, cells[a.states], [b]) for a, b in zip(arms, beliefs, strict=True)]

    def relaxed(subsidy):
        found = [each.values(subsidy, [b]) for each, b in zip(lattices, beliefs, strict=True)]
        if beta == 1:
            return sum(level for *_, level in found) - (len(arms) - plays) * subsidy
        values = sum(max(rest[0], play[0]) for rest, play, _ in found)
        return values - (len(arms) - plays) * subsidy / (1 - beta)

    limits = (-3 if signed else 0, 3)
    best = minimize_scalar(relaxed, bounds=limits, options={"xatol": 1e-8})
    return min(best.fun, relaxed(limits[0]))
