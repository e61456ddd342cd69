"""Guesses in floating point. Nothing here is trusted: any answer leaves the bounds valid."""

from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, gmres, spilu, splu

from lazybandit.compiled import Bools, Floats, Ints
from lazybandit.model.arm import Arm, standard_form
from lazybandit.model.finite import MultiStateArm
from lazybandit.proofs.nodes import nodes_around_q
from lazybandit.solvers.beliefs.nodes import BeliefSet
from lazybandit.solvers.beliefs.sharing import metric_of, share
from lazybandit.solvers.beliefs.subsidised import Subsidised
from lazybandit.solvers.finite.process import Process, optimise
from lazybandit.solvers.two_state.fine import FineGrid, refinements
from lazybandit.witnesses.exact.bounds import ExactProcess

_MAX_ROUNDS = 200
_MOST_FACTORED = 10_000  # states. The complete factors of more can fill gigabytes
_GAPS = (1.6, 0.2, 1e-6)  # between the bounds, as a share of the advantage, at each effort
_MOST_NODES = 60_000  # each costs about a millisecond


def _solver(system: sparse.csr_array) -> Callable[[Floats], Floats]:
    options: dict[str, Any] = {"diag_pivot_thresh": 0, "options": {"SymmetricMode": True}}
    if system.shape[0] <= _MOST_FACTORED:
        return partial(splu(system.T, **options).solve, trans="T")
    rough = LinearOperator(system.shape, partial(spilu(system.T, **options).solve, trans="T"))
    return lambda sums: gmres(system, sums, M=rough, rtol=1e-12, restart=60, maxiter=5)[0]


class _InFloats:
    """A process with one row for each state and action."""

    def __init__(self, process: ExactProcess, beta: Fraction) -> None:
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
        self._solve = _solver(system)
        return self.total(self.rewards[self.firsts + policy])

    def total(self, rewards: Floats) -> Floats:
        return np.nan_to_num(self._solve(rewards), posinf=0, neginf=0)

    def solve(self, policy: Sequence[int] | None) -> Floats:
        """Policy iteration."""
        actions = np.array(policy) if policy else 0 * self.firsts
        for _ in range(_MAX_ROUNDS):
            values = self.follow(actions)
            worths = self.rewards + self.flows @ values
            taken, worths = worths[self.firsts + actions], worths.reshape(len(values), -1)
            if (worths.max(axis=1) - taken).max() <= 1e-14 * np.abs(worths).max():
                break
            actions = worths.argmax(axis=1)
        return values


def guess_values(
    process: ExactProcess, beta: Fraction, effort: int, policy: Sequence[int] | None = None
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


def guess_relative(process: ExactProcess) -> tuple[list[Fraction], list[Fraction]]:
    """At β = 1: the relative values, and the sessions to the state that is visited most."""
    floats = _InFloats(process, Fraction(1))
    moves, size = (floats.flows[::2], floats.flows[1::2]), len(process)
    choices = Process(moves, floats.rewards.reshape(-1, 2).T, size)
    plays, values, _ = optimise(choices, 1, 0.0, np.zeros(size))
    system = sparse.eye_array(size) - (1 - 1e-12) * choices.under(plays)[0]
    home = splu(sparse.csc_array(system.T)).solve(np.ones(size)).argmax()
    away, times = np.flatnonzero(np.arange(size) != home), np.zeros(size)
    if len(away):
        times[away] = splu(sparse.csc_array(system[away][:, away])).solve(np.ones(size - 1))
    return list(map(Fraction, values)), list(map(Fraction, times))


def guess_nodes(
    arm: Arm | MultiStateArm, beta: float, subsidy: float, belief: Floats, effort: int
) -> dict[tuple[Fraction, ...], int]:
    """Beliefs that should settle the better action at `belief`, each with its own best action."""
    if isinstance(arm, Arm) and arm.always_available:
        bad, plays = _grid(arm, beta, subsidy, float(belief[0]), effort)
        nodes = arm.distributions(bad)
    else:
        (dynamics, scale, _), at = arm.dynamics().standard(), belief[None]
        price = min(max(scale.standard(subsidy), -1e9), 1e9)
        solved = Subsidised(BeliefSet.first(dynamics, at[:0]), beta, price)
        for part in (0.5, 0.5 * 1e-2**effort):  # the advantage is known better the second time
            advantage = abs(float(np.diff(solved.upper(at)[:, 0])[0]))
            solved = solved.refined(at, Subsidised.action_gap, part * advantage)
        assert isinstance(solved.nodes, BeliefSet)
        nodes, plays = solved.nodes.nodes, solved.optimal.plays
    parts = np.diff(np.round(nodes.cumsum(axis=1) * 2**44).astype(int), prepend=0).tolist()
    beliefs = (tuple(Fraction(part, sum(row)) for part in row) for row in parts)
    return dict(zip(beliefs, map(int, plays), strict=False))


def guess_shares(
    arm: Arm | MultiStateArm, nodes: Sequence[Any], beliefs: Sequence[Any]
) -> list[list[tuple[Fraction, int]]]:
    """For each belief, shares of nodes whose mean is nearly that belief."""
    floats = (np.array(table, np.float64) for table in (nodes, beliefs))
    chosen, shares = share(next(floats), metric_of(arm.dynamics().standard()[0]), next(floats))
    return [
        [
            (Fraction(int(part * 2**44), 2**44), node)
            for part, node in zip(*row, strict=True)
            if part > 1e-12
        ]
        for row in zip(shares.tolist(), chosen.tolist(), strict=True)
    ]


def _grid(
    arm: Arm, beta: float, subsidy: float, belief: float, effort: int
) -> tuple[Floats, Bools]:
    """From the fast route. If no grid within the limit will do, this is a small one."""
    form = standard_form(arm, beta)
    if not form.scale.span:
        return np.array([0.0, 1.0]), np.full(2, form.scale.low > subsidy)
    price, nodes = min(max(form.scale.standard(subsidy), -1e9), 1e9), nodes_around_q(form.chain, 3)
    chosen, part = FineGrid(form.chain, beta, nodes, nodes < 1 - price), _GAPS[effort]
    for grid, advantage, gap in refinements(chosen, price, form.beliefs(belief), _MOST_NODES, part):
        size, enough = len(grid.nodes), 1.9 * abs(advantage)
        if size < _MOST_NODES / 10 or gap < enough:
            chosen = grid
        elif gap * size**2 > 2 * enough * _MOST_NODES**2:  # the gap falls as the cells' width²
            break
    return form.beliefs(chosen.nodes), chosen.plays
