"""From a threshold that is not optimal to a witness, confirmed by bounds on the true arm's values.

Near that threshold's subsidy, the optimal policy plays or rests on an island of beliefs, which
moves with the subsidy. A grid shifts that subsidy far more than it shifts the threshold, so each
grid works it out afresh. The grids are too fine for banded.py, and use sparse elimination.
"""

import math

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from lazybandit.compiled import Bools, Floats, Ints
from lazybandit.model.beliefs import ACK, NACK, REST, Chain, branch
from lazybandit.proofs.nodes import nodes_around_q
from lazybandit.solvers.results import CURVE_POINTS, Witness
from lazybandit.solvers.two_state.grid import backup, moves_from, policy_moves
from lazybandit.solvers.two_state.slack import Curve
from lazybandit.solvers.two_state.subsidised import controller_moves

MAX_NODES = 30_000
_FIRST_HALVINGS = 6
_MAX_ROUNDS = 30  # of policy iteration; stopping there widens the bounds
_OFFSETS = np.array([-2, -1, -0.5, -0.25, -0.1, 0, 0.1, 0.25, 0.5, 1, 2])
_ROUNDING = 8 * float(np.finfo(np.float64).eps)


def _discounted_sums(targets: Ints, weights: Floats, rewards: Floats) -> Floats:
    n, moves = targets.shape
    flows = sparse.csr_array((weights.ravel(), targets.ravel(), moves * np.arange(n + 1)), (n, n))
    system = (sparse.eye_array(n, format="csr") - flows).tocsc()
    options = {"SymmetricMode": True}  # the diagonal dominates, so no pivoting is needed
    sums: Floats = splu(system, diag_pivot_thresh=0, options=options).solve(rewards)
    return sums


class FineGrid:
    """The arm at any subsidy, which is charged to plays. It starts from its latest policy."""

    def __init__(self, chain: Chain, beta: float, nodes: Floats, plays: Bools) -> None:
        self.chain, self.beta, self.nodes = chain, beta, nodes
        self._moves = moves_from(chain, nodes, nodes)
        self._follow(plays)

    def _follow(self, plays: Bools) -> None:
        earned = np.column_stack((1 - self.nodes, np.ones(len(plays)))) * plays[:, None]
        self._rewards, self._work = _discounted_sums(
            *policy_moves(self._moves, self.beta, plays), earned
        ).T
        self._plays = plays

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
            wrong = np.where(self._plays, rest - play, play - rest) > _ROUNDING / (1 - self.beta)
            if not wrong.any():
                break
            self._follow(self._plays ^ wrong)
        gains: Floats = np.subtract(*self._actions(subsidy, beliefs))
        return gains

    def bounds(self, subsidy: float, belief: float) -> tuple[float, float]:
        """On the true V_S − V_NS. The grid's values lie above, and its controller's below."""
        self.advantages(subsidy)
        chain, beta, plays = self.chain, self.beta, self._plays
        values = self._rewards - subsidy * self._work
        residual = (self._actions(subsidy).max(axis=0) - values).max()
        allowance = (max(residual, 0) + _ROUNDING * (1 + np.abs(values).max())) / (1 - beta)
        high_play, high_rest = self._actions(subsidy, np.array([belief]))[:, 0] + allowance

        earned = np.outer(plays, [-subsidy, 1 - subsidy]).ravel()
        lines = _discounted_sums(*controller_moves(chain, beta, self._moves, plays), earned)
        lows = []
        for like0, like1, next0, next1 in (branch(chain, each) for each in (NACK, ACK, REST)):
            bad, good = belief * like0, (1 - belief) * like1
            after = bad * next0 + good * next1
            lows.append(beta * (lines.reshape(-1, 2) @ [after, bad + good - after]).max())
        low_play = 1 - belief - subsidy + lows[NACK] + lows[ACK] - allowance
        return float(low_play - high_rest), float(high_play - lows[REST] + allowance)


def _rounded(number: float, within: float) -> float:
    return round(number, math.ceil(-math.log10(within)))


def find_violation(chain: Chain, beta: float, curve: Curve) -> Witness | None:
    """A witness in standard rewards, near the threshold with the least slack."""
    failing = np.flatnonzero(curve.slack < 0)
    z, around = float(curve.nodes[curve.slack.argmin()]), [failing[0] - 1, failing[-1] + 1]
    width = float(np.ptp(curve.subsidy.take(around, mode="clip"))) / 4 + 1e-12
    halvings, offsets = _FIRST_HALVINGS, _OFFSETS
    while len(nodes := nodes_around_q(chain, halvings)) <= MAX_NODES:
        grid = FineGrid(chain, beta, nodes, nodes <= z)
        centre = grid.indifference(z)
        subsidies = [_rounded(centre + width * offset, width / 100) for offset in offsets]
        gains = np.array([grid.advantages(subsidy) for subsidy in subsidies])
        depths = np.minimum(gains, -np.minimum.accumulate(gains))
        second, node = np.unravel_index(depths.argmax(), depths.shape)
        if not (depth := depths[second, node]) > 0:
            if offsets is _OFFSETS and halvings > _FIRST_HALVINGS:
                return None
            halvings, offsets = halvings + 1, _OFFSETS
            continue
        first = np.flatnonzero(gains[:second, node] <= -depth)[-1]
        belief = _rounded(float(nodes[node]), np.diff(nodes)[node - 1] / 10)
        ends = subsidies[first], subsidies[second]
        rest, play = bounds = np.array([grid.bounds(subsidy, belief) for subsidy in ends])
        error = float(np.ptp(bounds, axis=1).max()) / 2
        if min(-rest.mean(), play.mean()) > 1.2 * error:
            reach = ends[1] - ends[0]
            points = np.linspace(ends[0] - reach / 2, ends[1] + reach / 2, CURVE_POINTS)
            line = np.array([grid.advantages(s, np.array([belief]))[0] for s in points])
            return Witness(
                ends, (float(rest.mean()), float(play.mean())), error, points, line, belief
            )
        # The gap between the bounds falls as the square of the cells' width.
        halvings += min(max(math.ceil(math.log(1.2 * error / depth, 4)), 1), 2)
        offsets = offsets[[first, second]]
    return None
