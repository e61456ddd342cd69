"""Evaluate the policies of a finite arm from its matrices, in floats or in fractions.

One switch changes one row of I − βP, so its inverse is updated in O(n²). That inverse only
corrects the values: their error is measured afresh, so rounding cannot build up unseen. Values
are kept as level / (1 − β) + relative, so that a β near 1 costs few digits.
"""

import numpy as np

from lazybandit.compiled import Bools, Floats, inner_kernel
from lazybandit.solvers.finite.path import ROUNDING, Evaluation, Number, Numbers

_CORRECTIONS = 4


@inner_kernel
def _subtract_outer(matrix: Floats, column: Floats, row: Floats) -> None:
    for i in range(len(column)):
        times = column[i]
        for j in range(len(row)):
            matrix[i, j] -= times * row[j]


class Dense:
    """`moves` and `rewards` each hold resting, then playing."""

    def __init__(self, moves: Numbers, rewards: Numbers, beta: Number) -> None:
        self.states, self.beta = rewards.shape[1], beta
        self._flows, self._rewards = beta * moves, rewards
        self._exact = rewards.dtype == object
        self._plays = np.ones(self.states, np.bool_)
        self._inverse: Numbers = np.eye(self.states, dtype=rewards.dtype)
        if self._exact:
            for state in range(self.states):
                self._add_to_row(state, -self._flows[1, state])
        else:
            self._inverse = np.linalg.inv(self._inverse - self._flows[1])
        # Two rows each: for the reward less the price of its plays, and for the plays.
        self._relative = np.zeros((2, self.states), rewards.dtype)
        self._level = np.zeros((2, 1), rewards.dtype)
        self._ahead = np.zeros((2, 2, self.states), rewards.dtype)  # β P · relative, by action

    def _add_to_row(self, state: int, change: Numbers) -> None:
        row = change @ self._inverse
        column = self._inverse[:, state] / (1 + row[state])
        if self._exact:
            self._inverse -= np.outer(column, row)
        else:
            _subtract_outer(self._inverse, column, row)

    def evaluate(self, plays: Bools, subsidy: Number) -> Evaluation:
        for state in (plays != self._plays).nonzero()[0]:
            new = int(plays[state])
            self._add_to_row(state, self._flows[1 - new, state] - self._flows[new, state])
        self._plays = plays.copy()

        rest, play = self._rewards
        earned = np.array([np.where(plays, play - subsidy, rest), plays.astype(int)], rest.dtype)
        residual, noise = self._residual(earned), np.zeros(2)
        for _ in range(_CORRECTIONS):
            correction = np.array([self._inverse @ row for row in residual])
            self._level += (1 - self.beta) * correction[:, :1]
            self._relative += correction - correction[:, :1]
            self._ahead = np.array([self._flows @ row for row in self._relative])
            if self._exact:
                break
            residual = self._residual(earned)
            floor = ROUNDING * (1 + np.abs(self._relative).max(axis=1) + (abs(subsidy), 0))
            noise = np.maximum(np.abs(residual).max(axis=1), floor)
            if (noise == floor).all():
                break
        gain, work = self._ahead[:, 1] - self._ahead[:, 0]
        return Evaluation(play - subsidy - rest + gain, 1 + work, *noise.tolist())

    def _residual(self, earned: Numbers) -> Numbers:
        ahead = np.where(self._plays, self._ahead[:, 1], self._ahead[:, 0])
        residual: Numbers = earned + ahead - self._level - self._relative
        return residual
