"""The advantage V_S − V_NS at one belief, on grids too fine for banded.py.

These grids are mirrored about q, which suits the chains that nearly always flip, and are solved by
sparse elimination. Rewards are standard, and the subsidy is charged to plays.
"""

from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from lazybandit.compiled import Bools, Floats
from lazybandit.model.beliefs import Chain
from lazybandit.solvers.two_state.grid import (
    ERROR,
    WORST_SHARE,
    arrivals,
    backup,
    charge,
    flows_of,
    moves_from,
    policy_moves,
    refine,
)

_MAX_ROUNDS = 200  # of policy iteration
_ROUNDING = 8 * float(np.finfo(np.float64).eps)


class FineGrid:
    """The arm at any subsidy. Each solve starts from the latest policy."""

    def __init__(self, chain: Chain, beta: float, nodes: Floats, plays: Bools) -> None:
        self.chain, self.beta, self.nodes = chain, beta, nodes
        self._moves = moves_from(chain, nodes, nodes)
        self._follow(plays)

    def _follow(self, plays: Bools) -> None:
        n, (targets, weights) = len(plays), policy_moves(self._moves, self.beta, plays)
        flows = sparse.csc_array((weights.ravel(), targets.ravel(), 4 * np.arange(n + 1)), (n, n))
        system = sparse.eye_array(n, format="csc") - flows  # transposed, which fills in less
        self._factors = splu(system, diag_pivot_thresh=0, options={"SymmetricMode": True})
        earned = np.column_stack((1 - self.nodes, np.ones(n))) * plays[:, None]
        self.plays, (self._rewards, self._work) = plays, self._factors.solve(earned, "T").T

    def _actions(self, subsidy: float, beliefs: Floats | None = None) -> Floats:
        """V_S and V_NS under the latest policy, by default at the nodes."""
        values = self._rewards - subsidy * self._work
        if beliefs is None:
            return backup(self._moves, self.beta, self.nodes, subsidy, values)
        moves = moves_from(self.chain, beliefs, self.nodes)
        return backup(moves, self.beta, beliefs, subsidy, values)

    def indifference(self, belief: float) -> float:
        """The subsidy at which the latest policy leaves this belief indifferent."""
        free, paid = (np.subtract(*self._actions(s, np.array([belief])))[0] for s in (0.0, 1.0))
        return float(free / (free - paid))

    def advantages(self, subsidy: float, beliefs: Floats | None = None) -> Floats:
        """V_S − V_NS, under the optimal policy."""
        for _ in range(_MAX_ROUNDS):
            play, rest = self._actions(subsidy)
            wrong = np.where(self.plays, rest - play, play - rest) > _ROUNDING / (1 - self.beta)
            if not wrong.any():
                break
            self._follow(self.plays ^ wrong)
        gains: Floats = np.subtract(*self._actions(subsidy, beliefs))
        return gains

    def errors(self, subsidy: float, belief: float) -> Floats:
        """Each cell's part in the *gap* between the bounds of subsidised.py on this advantage."""
        nodes, start = self.nodes, moves_from(self.chain, np.array([belief]), self.nodes)
        slopes = np.diff(self._rewards - subsidy * self._work) / np.diff(nodes)
        bends, errors = np.abs(np.gradient(slopes)), np.zeros((3, len(slopes)))
        visits = self._factors.solve(arrivals(start, start.chance, len(nodes)))
        charge(errors, nodes, bends, start, start.chance)
        charge(
            errors, nodes, bends, self._moves, flows_of(self._moves, self.beta, self.plays, visits)
        )
        errors[ERROR], errors[WORST_SHARE] = (errors[ERROR] + errors[ERROR, ::-1]) / 2, 0.0
        return errors

    def refined(self, nodes: Floats) -> "FineGrid":
        return FineGrid(
            self.chain, self.beta, nodes, np.interp(nodes, self.nodes, self.plays) > 0.5
        )


def refinements(
    grid: FineGrid, subsidy: float, belief: float, most_nodes: int, share: float = 0.0
) -> Iterator[tuple[FineGrid, float, float]]:
    """Ever finer grids, each with its advantage and its gap.

    They end at `most_nodes`, or once the gap is within `share` of the advantage.
    """
    while True:
        advantage = float(grid.advantages(subsidy, np.array([belief]))[0])
        errors, cells = grid.errors(subsidy, belief), len(grid.nodes)
        yield grid, advantage, (gap := float(errors[ERROR].sum()))
        if gap <= (wanted := share * abs(advantage)):
            return
        factor = min(1.3 * gap / (wanted + 1e-300), 8.0)
        finer = refine(grid.nodes, errors, factor, (most_nodes / cells) ** 2)
        if len(finer) == cells:
            return
        grid = grid.refined(finer)
