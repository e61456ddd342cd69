"""The check of a two-state arm that assumes no threshold, for when the scan leaves it in doubt.

On a grid, the arm is a finite one, and its optimal policy is followed through every subsidy. A
belief between two nodes is shared between them: it is never moved to the nearest. The grid is
doubled until its switches move by less than `tol`. What looks like a violation on a grid counts
only if bounds on the true arm's values confirm it.
"""

import math
from dataclasses import replace

import numpy as np

from lazybandit.compiled import Floats
from lazybandit.model.arm import Arm, reward_scale, standard_beliefs, standard_chain
from lazybandit.model.beliefs import ACK, NACK, REST, Chain, update
from lazybandit.solvers.finite.crossings import Scale, find_crossings, find_witness
from lazybandit.solvers.finite.dense import Dense
from lazybandit.solvers.results import Indexability, Verdict, Witness
from lazybandit.solvers.two_state.grid import moves_from, stationary
from lazybandit.solvers.values import action_values

_CELLS = (32, 64, 128, 256, 512, 1024)
_APART = 1e-9  # the least distance between nodes


def _finer(chain: Chain, nodes: Floats, cells: int) -> Floats:
    """Add nodes, most of them among the beliefs that can follow a session."""
    low, high = sorted((chain.p00, chain.p10))
    crowded = np.sin(np.linspace(0, np.pi / 2, cells + 1)) ** 2  # near certainty, steps are short
    marks = [stationary(chain), low, high]  # the value bends along their orbits
    for mark in range(cells // 16):
        marks += [update(chain, outcome, marks[mark])[1] for outcome in (REST, NACK, ACK)]
    new = np.unique([*marks, *(low + (high - low) * crowded), *np.linspace(0, 1, cells // 4 + 1)])
    new = new[np.diff(new, prepend=-1) > _APART]
    return np.union1d(nodes, new[np.abs(new[:, None] - nodes).min(axis=1) > _APART])


def _on_grid(chain: Chain, beta: float, nodes: Floats) -> Dense:
    chance, cell, share = moves_from(chain, nodes, nodes)
    moves, rows = np.zeros((2, len(nodes), len(nodes))), np.arange(len(nodes))
    for outcome in (NACK, ACK, REST):
        matrix = moves[int(outcome != REST)]
        matrix[rows, cell[outcome]] += chance[outcome] * (1 - share[outcome])
        matrix[rows, cell[outcome] + 1] += chance[outcome] * share[outcome]
    return Dense(moves, np.array([np.zeros(len(nodes)), 1 - nodes]), beta)


def _confirmed(arm: Arm, beta: float, belief: float, suspect: Witness) -> Witness | None:
    """The suspect with the true arm's advantages, if they too show a violation."""

    def advantages(subsidies: list[float], tol: float) -> tuple[Floats, float]:
        values = [action_values(arm, beta, s, np.array([belief]), tol) for s in subsidies]
        gaps = np.array([play[0] - rest[0] for play, rest, _ in values])
        return gaps, max(error for _, _, error in values)

    for tol in (1e-4, 1e-6, 1e-8, 1e-10):
        (rest, play), error = advantages(list(suspect.subsidies), tol)
        if min(-rest, play) > error:
            return replace(
                suspect,
                advantages=(float(rest), float(play)),
                error=error,
                curve_advantages=advantages(suspect.curve_subsidies.tolist(), tol)[0],
                belief=belief,
                state=None,
            )
        if min(-rest, play) < -error:
            break
    return None


def general_check(arm: Arm, beta: float, tol: float) -> Indexability:
    """The verdict on an arm whose two rewards differ."""
    chain, scale = standard_chain(arm), Scale(*reward_scale(arm))
    nodes, subsidies = np.array([0.0, 1.0]), np.full(2, math.inf)
    for cells in _CELLS:
        coarse, nodes = nodes, _finer(chain, nodes, cells)
        model, errors = _on_grid(chain, beta, nodes), np.zeros(len(nodes))
        found = find_crossings(model, errors, np.arange(len(nodes)))
        if witness := find_witness(model, found, errors, scale):
            belief = standard_beliefs(arm, float(nodes[witness.state]))
            witness = _confirmed(arm, beta, belief, witness)
        # At a kink the error only halves with the cells, so as much again may be left; allow twice.
        moved = np.abs(found.subsidy[np.searchsorted(nodes, coarse)] - subsidies).max()
        error, subsidies = float(2 * moved + found.error.max()), found.subsidy
        clear = found.clear(tol) and error <= tol
        if witness or clear:
            break
    return Indexability(
        Verdict.VIOLATED if witness else Verdict.CONSISTENT if clear else Verdict.UNDECIDED,
        margin=float(found.margin.min()),
        threshold_policy=found.falling,
        witness=witness,
        resolution=float(np.diff(nodes).max()),
        error=math.inf if witness else scale.span * error,
    )
