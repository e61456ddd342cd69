"""Evaluate the policies of a finite arm in fractions, for ties that floats cannot settle.

The unknowns are the level and the relative values, with the level in the place of the first. One
switch changes one row of their equations, so the inverse is updated in O(n²).
"""

import numpy as np

from lazybandit.compiled import Bools
from lazybandit.model.dynamics import PLAYING, RESTING
from lazybandit.model.rational import Fractions, eliminated
from lazybandit.solvers.finite.path import Evaluation, Evaluator, Number


class Exact(Evaluator):
    """`moves` and `rewards` are by action."""

    def __init__(self, moves: Fractions, rewards: Fractions, beta: Number) -> None:
        self.states, self._rewards = rewards.shape[1], rewards
        identity = np.eye(self.states, dtype=object)
        system = identity - beta * moves[PLAYING]
        self._change = beta * (moves[PLAYING] - moves[RESTING])
        system[:, 0], self._change[:, 0] = 1, 0
        self._inverse = eliminated(np.hstack((system, identity)))[0][:, self.states :]
        self._plays = np.ones(self.states, np.bool_)

    def evaluate(self, plays: Bools, subsidy: Number) -> Evaluation:
        for state in np.flatnonzero(plays != self._plays):
            row = (-1 if plays[state] else 1) * self._change[state] @ self._inverse
            self._inverse -= np.outer(self._inverse[:, state] / (1 + row[state]), row)
        self._plays = plays.copy()
        rest, play = self._rewards
        earned = np.column_stack((np.where(plays, play - subsidy, rest), plays.astype(int)))
        gain, work = (self._change @ (self._inverse @ earned)).T
        return Evaluation(play - subsidy - rest + gain, 1 + work, 0.0, 0.0)
