"""Guesses in floating point. Nothing here is trusted: any answer leaves the bounds valid."""

from collections.abc import Sequence
from fractions import Fraction

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from lazybandit.compiled import Floats, Ints
from lazybandit.model.arm import Arm, standard_form
from lazybandit.proofs.nodes import nodes_around_q
from lazybandit.solvers.two_state.fine import FineGrid, refinements
from lazybandit.witnesses.exact.bounds import Process

_MAX_ROUNDS = 200
_MOST_NODES = 60_000  # each costs about a millisecond


class _InFloats:
    """A process with one row for each state and action."""

    def __init__(self, process: Process, beta: Fraction) -> None:
        actions = [action for choices in process for action in choices]
        entries = [
            (float(beta) * float(chance), row, state)
            for row, action in enumerate(actions)
            for chance, state in action.moves
        ]
        flows, rows, states = zip(*entries, strict=True)
        self.flows = sparse.csr_array((flows, (rows, states)), (len(actions), len(process)))
        self.rewards = np.array([float(action.reward) for action in actions])
        self.firsts = np.arange(0, len(actions), len(process[0]))

    def follow(self, policy: Ints) -> Floats:
        """Its values. They are those of every later call to `total`, for other rewards."""
        system = sparse.eye_array(len(policy), format="csr") - self.flows[self.firsts + policy]
        self._factors = splu(system.T, diag_pivot_thresh=0, options={"SymmetricMode": True})
        return self.total(self.rewards[self.firsts + policy])

    def total(self, rewards: Floats) -> Floats:
        values: Floats = self._factors.solve(rewards, "T")
        return np.nan_to_num(values, posinf=0, neginf=0)

    def solve(self, policy: Sequence[int] | None) -> Floats:
        """Policy iteration."""
        values = self.follow(np.array(policy) if policy else 0 * self.firsts)
        for _ in range(_MAX_ROUNDS):
            worths = (self.rewards + self.flows @ values).reshape(len(values), -1)
            if worths.shape[1] == 1:
                break
            if (worths.max(axis=1) - values).max() <= 1e-14 * np.abs(worths).max():
                break
            values = self.follow(worths.argmax(axis=1))
        return values


def guess_values(
    process: Process, beta: Fraction, effort: int, policy: Sequence[int] | None = None
) -> list[Fraction]:
    """The optimal values. Each unit of effort corrects them twice by their exact residual."""
    floats = _InFloats(process, beta)
    values = [Fraction(value) for value in floats.solve(policy)]
    for _ in range(2 * effort):
        worths = np.array([[action.worth(beta, values) for action in row] for row in process])
        floats.follow(worths.argmax(axis=1))
        corrections = floats.total((worths.max(axis=1) - values).astype(float))
        values = [value + Fraction(step) for value, step in zip(values, corrections, strict=True)]
    return values


def guess_grid(
    arm: Arm, beta: float, subsidy: float, belief: float, effort: int
) -> dict[Fraction, int]:
    """Beliefs that should settle the better action at `belief`, each with its own best action.

    If no grid within the limit will do, this is a small one.
    """
    form = standard_form(arm, beta)
    if not form.scale.span:
        return dict.fromkeys(map(Fraction, (0, 1)), int(form.scale.low > subsidy))
    price, nodes = min(max(form.scale.standard(subsidy), -1e9), 1e9), nodes_around_q(form.chain, 3)
    chosen, share = FineGrid(form.chain, beta, nodes, nodes < 1 - price), 1.6 * 1e-6**effort
    for grid, advantage, gap in refinements(
        chosen, price, form.beliefs(belief), _MOST_NODES, share
    ):
        size, enough = len(grid.nodes), 1.9 * abs(advantage)
        if size < _MOST_NODES / 10 or gap < enough:
            chosen = grid
        elif gap * size**2 > 2 * enough * _MOST_NODES**2:  # the gap falls as the cells' width²
            break
    numerators = np.round(form.beliefs(chosen.nodes) * 2**44).astype(int).tolist()
    return {Fraction(n, 2**44): int(p) for n, p in zip(numerators, chosen.plays, strict=True)}
