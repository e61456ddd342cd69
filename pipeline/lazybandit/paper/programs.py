"""The paper's linear programs, on interpolated grids, solved by HiGHS.

All three have the rows  V(π) ≥ r(π, a) + β E[V(next) | π, a]  for each node π and action a, and
differ in what couples the arms. Each gives an upper bound that falls as the grid grows.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from lazybandit.compiled import Floats
from lazybandit.errors import InputError
from lazybandit.model import checks
from lazybandit.model.arm import Arm
from lazybandit.model.bandit import Bandit, Start, require_plain
from lazybandit.model.rewards import RewardScale
from lazybandit.paper import grids, measured
from lazybandit.paper.grids import Sparse
from lazybandit.solvers.beliefs.route import value_limit
from lazybandit.solvers.bound import Bound
from lazybandit.solvers.values import Values

MAX_VARIABLES = 50_000
ADP_POINTS = (101, 401, 1601)  # the grids that `refined_adp_bound` tries
_TINY = 2e-9  # HiGHS drops smaller entries, and a row that leaks would lower the bound


class _Block(NamedTuple):
    """One distinct arm. `rest` and `play` are βP − I."""

    copies: int
    nodes: Floats
    rest: Sparse
    play: Sparse
    reward: Floats
    weights: Floats  # ν: how many copies start at each node

    def gains(self, values: Floats) -> tuple[float, float]:
        """The most by which one rest, and one play, exceed the values."""
        return (self.rest @ values).max(), (self.reward + self.play @ values).max()


def lp_values(
    arm: Arm, beta: float, subsidy: float, beliefs: ArrayLike | None = None, *, points: int = 201
) -> Values:
    """Program (7): the least V that satisfies both rows, on a grid of `points` beliefs."""
    from scipy.sparse import vstack

    beta, subsidy, beliefs = measured.checked(arm, beta, subsidy, beliefs)
    scale = grids.scale_of([arm])
    (block,) = _blocks({arm: []}, beta, points, scale)
    # A subsidy for resting is a price on playing, with a constant added to every value.
    price = scale.standard(subsidy)
    limits = np.concatenate([np.zeros(len(block.nodes)), price - block.reward])
    values = _minimise(np.ones(len(block.nodes)), vstack([block.rest, block.play]), limits)

    def action_values(at: Floats) -> Floats:
        rest, play = grids.transitions(arm, at, block.nodes)
        gains = (
            grids.rewards(arm, at, scale) - price + beta * (play @ values),
            beta * (rest @ values),
        )
        rows: Floats = subsidy / (1 - beta) + scale.span * np.array(gains)
        return rows

    fine = np.linspace(0, 1, 10 * int(points) + 1)
    threshold = measured.last_play(arm, fine, *action_values(fine))
    return measured.values(arm, beta, subsidy, beliefs, action_values(beliefs), threshold, True)


def lp_bound(
    arms: Sequence[Arm],
    beta: float,
    *,
    plays: int = 1,
    beliefs: Start = None,
    points: int = 201,
) -> Bound:
    """Program (13): the Lagrangian bound, with `points` beliefs an arm and λ of either sign."""
    bandit, beta = measured.plain_bandit(arms, plays, beliefs), checks.discount("beta", beta)
    return measured.bound(bandit, beta, *solve_lagrangian_program(bandit, beta, points), True)


def adp_bound(
    arms: Sequence[Arm],
    beta: float,
    *,
    plays: int = 1,
    beliefs: Start = None,
    points: int = 201,
) -> Bound:
    """Program (14): the least θ + Σ_m V_m(π_m) that satisfies Bellman's inequality.

    With λ of either sign it equals (13), whatever `plays` is, and its error is measured as such.
    """
    bandit, beta = measured.plain_bandit(arms, plays, beliefs), checks.discount("beta", beta)
    return measured.bound(bandit, beta, *solve_adp_program(bandit, beta, points), True)


def refined_adp_bound(bandit: Bandit, beta: float, tol: float) -> Bound:
    """(14) on finer and finer grids, until its error is within the tolerance."""
    require_plain(bandit.arms, "the ADP bound")
    beta = checks.discount("beta", beta)
    limit = value_limit(grids.scale_of(bandit.arms).span, beta, tol, bandit.plays)
    for points in ADP_POINTS:
        bound = measured.bound(bandit, beta, *solve_adp_program(bandit, beta, points), True)
        if bound.error <= limit:
            return bound
        if 4 * points * len(bandit.copies()) > MAX_VARIABLES:
            break
    return replace(bound, converged=False)


def solve_lagrangian_program(bandit: Bandit, beta: float, points: int) -> tuple[float, float]:
    """The value of (13) and its multiplier. The variables are each V_m, then λ."""
    from scipy.sparse import block_array

    scale = grids.scale_of(bandit.arms)
    blocks = _blocks(_starts(bandit), beta, points, scale)
    rest, play, rewards, weights = _stacked(blocks)
    rows = block_array([[rest, None], [play, -np.ones((len(rewards), 1))]])
    limits = np.concatenate([np.zeros(len(rewards)), -rewards])
    solution = _minimise(np.append(weights, _budget(bandit) / (1 - beta)), rows, limits)
    multiplier = scale.low + scale.span * float(solution[-1])
    return _feasible_value(blocks, solution, bandit.plays, beta, scale), multiplier


def solve_adp_program(bandit: Bandit, beta: float, points: int) -> tuple[float, float]:
    """The value of (14), and the price of a play that it implies.

    (14) has a row for each joint belief and each set of arms to play. An exact short form has
    u0_m and u1_m above arm m's gain from a rest and from a play at every node, and
    (1 − β)θ ≥ Σ u0 + the sum of the `plays` largest u1 − u0. That sum is the least
    plays · t + Σ s with s ≥ 0 and s ≥ u1 − u0 − t. The variables are V, u0, u1, s, t and θ.
    """
    from scipy.sparse import block_array, block_diag, eye_array

    scale = grids.scale_of(bandit.arms)
    blocks = _blocks(_starts(bandit), beta, points, scale)
    rest, play, rewards, weights = _stacked(blocks)
    own = block_diag([np.ones((len(block.nodes), 1)) for block in blocks])
    eye, counts = eye_array(len(blocks)), np.array([[block.copies for block in blocks]], float)
    one = np.ones((1, 1))
    rows = block_array(
        [
            [rest, -own, None, None, None, None],
            [play, None, -own, None, None, None],
            [None, -eye, eye, -eye, -np.ones((len(blocks), 1)), None],
            [None, None, None, -eye, None, None],
            [None, counts, None, counts, _budget(bandit) * one, (beta - 1) * one],
        ]
    )
    limits = np.concatenate([np.zeros(len(rewards)), -rewards, np.zeros(2 * len(blocks) + 1)])
    costs = np.concatenate([weights, np.zeros(3 * len(blocks) + 1), [1]])
    # A constant can move from any V_m to θ, so fix it: u0 = 0.
    fixed = range(len(weights), len(weights) + len(blocks))
    solution = _minimise(costs, rows, limits, fixed)
    multiplier = scale.low + scale.span * float(solution[-2])
    return _feasible_value(blocks, solution, bandit.plays, beta, scale), multiplier


def check_size(distinct_arms: int, points: int) -> None:
    if distinct_arms * points > MAX_VARIABLES:
        raise InputError(
            f"the linear program has {distinct_arms:,} different arms × {points:,} points, but "
            f"the limit on that product is {MAX_VARIABLES:,}, which is {MAX_VARIABLES // points:,} "
            "such arms. Make it smaller, or use the default Lagrangian bound."
        )


def _budget(bandit: Bandit) -> float:
    """`plays`. If that is every arm, any low price is optimal, and HiGHS needs a reason to stop."""
    return min(bandit.plays, len(bandit.arms) * (1 - 1e-7))


def _starts(bandit: Bandit) -> dict[Arm, list[float]]:
    return {arm: [bandit.start[m] for m in where] for arm, where in bandit.copies().items()}


def _blocks(
    starts: dict[Arm, list[float]], beta: float, points: int, scale: RewardScale
) -> list[_Block]:
    from scipy.sparse import diags_array, eye_array

    def drift(moves: Sparse) -> Sparse:
        moves.data[moves.data < min(_TINY / beta, 1e-3)] = 0
        return diags_array(beta / moves.sum(axis=1)) @ moves - eye_array(moves.shape[0])

    points = checks.whole("points", points, least=2)
    check_size(len(starts), points)
    blocks = []
    for arm, beliefs in starts.items():
        nodes = grids.orbit_grid(arm, points, beliefs)
        rest, play = map(drift, grids.transitions(arm, nodes, nodes))
        weights = grids.interpolation(nodes, np.array(beliefs)).sum(axis=0)
        blocks.append(
            _Block(len(beliefs), nodes, rest, play, grids.rewards(arm, nodes, scale), weights)
        )
    return blocks


def _stacked(blocks: list[_Block]) -> tuple[Sparse, Sparse, Floats, Floats]:
    from scipy.sparse import block_diag

    _, _, rest, play, rewards, weights = zip(*blocks, strict=True)
    return block_diag(rest), block_diag(play), np.concatenate(rewards), np.concatenate(weights)


def _minimise(costs: Floats, rows: Sparse, limits: Floats, zeros: Sequence[int] = ()) -> Floats:
    """The x that minimises costs · x with rows · x ≤ limits."""
    from scipy.optimize import linprog

    bounds = np.tile([-np.inf, np.inf], (len(costs), 1))
    bounds[list(zeros)] = 0
    tolerances = {"primal_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-9}
    # Presolve is faster, but at a small β it has called bounded programs unbounded.
    for method, presolve in (("highs-ds", True), ("highs-ds", False), ("highs-ipm", False)):
        options = {**tolerances, "presolve": presolve}
        result = linprog(costs, rows, limits, bounds=bounds, method=method, options=options)
        if result.success:
            return np.asarray(result.x)
    raise ArithmeticError(f"HiGHS did not solve the linear program: {result.message}")


def _feasible_value(
    blocks: list[_Block], solution: Floats, plays: int, beta: float, scale: RewardScale
) -> float:
    """Σ ν V plus the least constant that makes it an upper bound, whatever HiGHS tolerated."""
    ends = np.cumsum([len(block.nodes) for block in blocks])
    solved = list(zip(blocks, np.split(solution, ends), strict=False))
    gains = np.array([block.gains(values) for block, values in solved])
    rest, play = gains.repeat([block.copies for block in blocks], axis=0).T
    per_session = rest.sum() + np.sort(play - rest)[-plays:].sum()
    value = sum(block.weights @ values for block, values in solved) + per_session / (1 - beta)
    return float(plays * scale.low / (1 - beta) + scale.span * value)
