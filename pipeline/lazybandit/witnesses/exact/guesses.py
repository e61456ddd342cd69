"""Guesses in floating point. Nothing here is trusted: any answer leaves the bounds valid."""

from fractions import Fraction

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from lazybandit.compiled import Floats, Ints
from lazybandit.model.arm import Arm, reward_scale, standard_beliefs, standard_chain
from lazybandit.solvers.two_state.grid import moves_from
from lazybandit.solvers.two_state.subsidised import solve_subsidised
from lazybandit.witnesses.exact.bounds import Process

_MAX_ROUNDS = 200
_MOST_NODES = 8000  # each costs some milliseconds in fractions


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

    def total(self, policy: Ints, rewards: Floats) -> Floats:
        system = sparse.eye_array(len(policy), format="csr") - self.flows[self.firsts + policy]
        values: Floats = spsolve(system, rewards)
        return np.nan_to_num(values, posinf=0, neginf=0)

    def solve(self) -> tuple[Ints, Floats]:
        """Policy iteration."""
        values = np.zeros(len(self.firsts))
        for done in range(_MAX_ROUNDS):
            worths = (self.rewards + self.flows @ values).reshape(len(values), -1)
            policy = worths.argmax(axis=1)
            if done and (worths.max(axis=1) - values).max() <= 1e-14 * np.abs(worths).max():
                break
            values = self.total(policy, self.rewards[self.firsts + policy])
        return policy, values


def guess_policy(process: Process, beta: Fraction) -> list[int]:
    return list(map(int, _InFloats(process, beta).solve()[0]))


def guess_values(process: Process, beta: Fraction, effort: int) -> list[Fraction]:
    """The optimal values. Each unit of effort corrects them twice by their exact residual."""
    floats = _InFloats(process, beta)
    values = [Fraction(value) for value in floats.solve()[1]]
    for _ in range(2 * effort):
        worths = np.array([[action.worth(beta, values) for action in row] for row in process])
        residual = (worths.max(axis=1) - values).astype(float)
        corrections = floats.total(worths.argmax(axis=1), residual)
        values = [value + Fraction(step) for value, step in zip(values, corrections, strict=True)]
    return values


def guess_nodes(arm: Arm, beta: float, subsidy: float, belief: float, effort: int) -> list[float]:
    """Beliefs that make a good grid for valuing both actions at `belief`."""
    chain, (low, span) = standard_chain(arm), reward_scale(arm)
    price = min(max((subsidy - low) / span, -1e9), 1e9) if span else 0.0
    start, ends = np.array([standard_beliefs(arm, belief)]), np.array([0.0, 1.0])
    successors = np.unique(moves_from(chain, start, ends).share)
    nodes = solve_subsidised(chain, beta, price, successors, 1e-3 ** (effort + 1)).nodes
    nodes = nodes[:: 1 + len(nodes) // _MOST_NODES]
    return list(map(float, standard_beliefs(arm, np.union1d(nodes, successors))))
