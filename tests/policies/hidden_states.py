"""A plain simulation of the hidden states of any arms. It reads only the arms' fields."""

import math

import numpy as np

import lazybandit as lb


def _chain(p00, p10):
    return np.array([[p00, 1 - p00], [p10, 1 - p10]])


def _draw(rows, random):
    return (rows.cumsum(axis=1) < random.random((len(rows), 1))).sum(axis=1)


class Paths:
    """One arm on many paths. Index 0 of `moves` and `rewards` is a rest, and 1 a play."""

    def __init__(self, arm, start, paths, random):
        self.arm, self.random, self.chances, self.rho = arm, random, np.ones(3), None
        if isinstance(arm, lb.FiniteArm):
            moves, rewards = (arm.P_rest, arm.P_play), (arm.R_rest, arm.R_play)
            start = np.eye(arm.states)[start or 0]
        elif isinstance(arm, lb.Arm):
            chain, self.rho = _chain(*arm.rest_chain), np.array([arm.rho0, arm.rho1])
            moves = np.linalg.matrix_power(chain, int(arm.K)), _chain(arm.p00, arm.p10)
            rewards = (arm.rest_R0, arm.rest_R1), (arm.R0, arm.R1)
            self.chances = self.chances * arm.availability
            start = None if start is None else [start, 1 - start]
        else:
            chain, self.rho = np.array(arm.P), arm.rho and np.array(arm.rho)
            moves = np.linalg.matrix_power(chain, int(arm.K)), chain
            rewards = np.zeros(arm.states), arm.R
        self.moves, self.rewards = np.array(moves), np.array(rewards)
        start = np.linalg.matrix_power(chain, 4096)[0] if start is None else start
        self.belief, self.there = np.tile(start, (paths, 1)).astype(float), np.ones(paths, bool)
        self.state = _draw(self.belief, random)

    def known(self):
        """The belief in the arm's own form."""
        if isinstance(self.arm, lb.FiniteArm):
            return self.state
        return self.belief[:, 0] if isinstance(self.arm, lb.Arm) else self.belief

    def step(self, played):
        action, draws = played.astype(int), self.random.random((2, len(played)))
        reward = self.rewards[action, self.state]
        if self.rho is None:
            learnt = np.eye(self.arm.states)[self.state]
        else:
            ack = draws[0] < self.rho[self.state]
            learnt = self.belief * np.where(ack[:, None], self.rho, 1 - self.rho)
        learnt = learnt @ self.moves[1] / learnt.sum(axis=1, keepdims=True)
        self.belief = np.where(played[:, None], learnt, self.belief @ self.moves[0])
        self.state = _draw(self.moves[action, self.state], self.random)
        self.there = draws[1] < self.chances[np.where(self.there, 1 - action, 2)]
        return reward


def simulate(arms, priority, beta, *, plays=1, beliefs=None, paths=None):
    """The mean and its standard error. `priority` takes an arm's number, its `Paths` and t."""
    random, paths = np.random.default_rng(0), paths or (8000 if beta < 1 else 400)
    starts = zip(arms, beliefs or [None] * len(arms), strict=True)
    running, returns = [Paths(arm, start, paths, random) for arm, start in starts], 0
    if beta < 1:
        weights = beta ** np.arange(math.ceil(math.log(1e-4, beta)))
    else:
        weights = (np.arange(200) >= 50) / 150
    for session, weight in enumerate(weights):
        values = [
            np.where(a.there, priority(m, a, session), -np.inf) for m, a in enumerate(running)
        ]
        places = np.argsort(-np.round(values, 9), axis=0, kind="stable").argsort(axis=0)
        for arm, place in zip(running, places, strict=True):
            returns += weight * arm.step((place < plays) & arm.there)
    return returns.mean(), returns.std() / math.sqrt(paths)
