"""The optimal value of a small bandit, on the product of its arms' sets of beliefs.

    V(π) = max over sets a of `plays` arms of  Σ_m R_m(π_m, m in a) + β E[V(next beliefs)]

V is convex in each arm's belief, so the product of the relaxed processes gives an upper bound. Its
policy, run on the product of the controllers, gives a lower one. The sets grow where that policy
lands, until the two meet.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np

from lazybandit.compiled import Floats, Ints
from lazybandit.errors import InputError
from lazybandit.model import checks
from lazybandit.model.bandit import Bandit, Start
from lazybandit.model.kinds import AnyArm
from lazybandit.solvers.beliefs.nodes import BeliefSet, Nodes, StateSet
from lazybandit.solvers.beliefs.subsidised import total
from lazybandit.solvers.finite.process import Process
from lazybandit.solvers.finite.product import Product, along_first

MAX_ARMS = 6
_MAX_ENTRIES = 4_000_000  # joint states × actions of the controller
_MAX_ROUNDS = 40
_GROWTH = 3  # of the joint states, in one round


@dataclass(frozen=True)
class Optimum:
    """The value of the best policy."""

    value: float  # one that a policy attains
    error: float  # the exact optimum lies in [value, value + error]
    converged: bool  # whether the error is within the tolerance


class _OnNodes:
    """One arm, on the states of its relaxed process that it can reach from `start`."""

    def __init__(self, nodes: Nodes, start: Any) -> None:
        from scipy.sparse import csgraph, csr_array

        self.nodes, self.start, n = nodes, start, nodes.hidden
        first = start if isinstance(nodes, StateSet) else nodes.nearest(start)
        rows, targets = (nodes.controller.moves[0] + nodes.controller.moves[1]).nonzero()
        size = nodes.relaxed.rewards.shape[1]
        edges = csr_array((np.ones(len(rows)), (rows // n, targets // n)), (size, size))
        self.kept = np.sort(csgraph.breadth_first_order(edges, first, return_predecessors=False))
        self.first = int(self.kept.searchsorted(first))
        self.relaxed = _restricted(nodes.relaxed, self.kept)
        hidden = (n * self.kept[:, None] + np.arange(n)).ravel()
        self.controller = _restricted(nodes.controller, hidden)

    @classmethod
    def of(cls, arm: AnyArm, start: Any, lows: Floats, span: float) -> "_OnNodes":
        dynamics = arm.dynamics()
        dynamics = dynamics._replace(reward=(dynamics.reward - lows[:, None]) / span)
        if dynamics.seen:
            return cls(StateSet(dynamics), start)
        belief = arm.distributions([start])
        return cls(BeliefSet.first(dynamics, belief), belief[0])

    def losses(self, visits: Floats) -> tuple[Any, Floats]:
        """The splits, and what each may cost at a kink of V. `visits` is [action, state]."""
        if isinstance(nodes := self.nodes, StateSet):
            return None, np.zeros(0)
        by_node = np.array([np.bincount(self.kept % len(nodes), row, len(nodes)) for row in visits])
        splits = nodes.splits(nodes.nodes[:0])
        width = np.sqrt(nodes.spread(splits) * (1 - splits.shares.max(axis=1)))
        return splits, by_node[splits.actions, splits.origins] * splits.chances * width

    def from_coarser(self, old: "_OnNodes") -> Any:
        """The matrix that takes values on a coarser set's states to a guess at those on these."""
        from scipy.sparse import csr_array

        nodes: Any = old.nodes
        if nodes is self.nodes:
            return np.eye(len(self.kept))
        copy, node = np.divmod(self.kept, len(self.nodes))
        chosen, shares = nodes.share(self.nodes.nodes[node])  # type: ignore[union-attr]
        places = old.kept.searchsorted(chosen + len(nodes) * copy[:, None]).clip(
            0, len(old.kept) - 1
        )
        rows = np.arange(len(node)).repeat(nodes.hidden)
        return csr_array((shares.ravel(), (rows, places.ravel())), (len(node), len(old.kept)))


def _restricted(process: Process, states: Ints) -> Process:
    from scipy.sparse import csr_array

    rest, play = (csr_array(moves)[states][:, states] for moves in process.moves)
    choosable = int(states.searchsorted(process.choosable))
    return Process((rest, play), process.rewards[:, states], choosable)


def _joint_states(factors: Sequence[_OnNodes]) -> int:
    return math.prod(factor.controller.rewards.shape[1] for factor in factors)


def check_size(arms: int) -> None:
    if arms > MAX_ARMS:
        raise InputError(
            f"the bandit has {arms:,} arms, but the optimum takes at most {MAX_ARMS}, since its "
            "work grows exponentially. Use fewer arms, or the Lagrangian bound."
        )


def optimal_value(
    arms: Sequence[AnyArm],
    beta: float,
    *,
    plays: int = 1,
    beliefs: Start = None,
    tol: float = 1e-4,
) -> Optimum:
    """The most that any policy can earn, for up to six arms.

    Parameters
    ----------
    arms, beta, plays, beliefs
        As for `lagrangian_bound`.
    tol
        The error allowed, relative to the range of all the rewards.

    Examples
    --------
    >>> import lazybandit as lb
    >>> best = lb.optimal_value([lb.Arm(0.8, 0.2, 0, 1)] * 2, beta=1)
    >>> print(f"{best.value:.3f}", best.converged)
    0.650 True
    """
    bandit = Bandit.of(arms, plays, beliefs)
    check_size(count := len(bandit.arms))
    beta, tol = checks.beta("beta", beta), checks.positive("tol", tol)
    plays, (lowest, highest) = bandit.plays, bandit.reward_limits()
    # Taking the same from every play changes no choice, if the plays are always as many.
    span, lows = highest - lowest or 1.0, np.array([0, lowest * bandit.always_available])
    pairs = zip(bandit.arms, bandit.start, strict=True)
    factors = [_OnNodes.of(arm, start, lows, span) for arm, start in pairs]
    most_states = _MAX_ENTRIES // math.comb(count, plays)
    if (states := _joint_states(factors)) > most_states:
        raise InputError(
            f"the optimum of these arms needs at least {states:,} joint states, but it takes at "
            f"most {most_states:,}. Use fewer arms or fewer states, or the Lagrangian bound."
        )
    sessions = 1 / (1 - beta) if beta < 1 else 1
    slack = tol / sessions / 10  # a Bellman residual that costs a tenth of the tolerance

    lower, upper, values = -math.inf, math.inf, np.zeros(math.prod(len(f.kept) for f in factors))
    for _ in range(_MAX_ROUNDS):
        relaxed = Product([factor.relaxed for factor in factors], plays, beta)
        start = int(np.ravel_multi_index([factor.first for factor in factors], relaxed.shape))
        policy, values, level = relaxed.optimise(values, slack)
        upper = min(upper, float(total(beta, level, values[start])))
        lower = max(lower, _controller_value(factors, relaxed, policy, values, slack))
        if upper - lower <= tol:
            break
        room = min(_GROWTH * _joint_states(factors), most_states)
        finer = _refined(factors, relaxed.visits(policy, start), room, most_states)
        if finer == factors:
            break
        for coarse, fine in zip(factors, finer, strict=True):
            values = along_first(fine.from_coarser(coarse), values)
        factors = finer

    rounding = 1e-14 * (plays + abs(lower) / sessions) * sessions**2
    return Optimum(
        value=float(plays * lows[1] * sessions + span * (lower - rounding)),
        error=float(span * (max(upper - lower, 0) + 2 * rounding)),
        converged=bool(upper - lower + 2 * rounding <= tol),
    )


def _controller_value(
    factors: Sequence[_OnNodes], relaxed: Product, policy: Ints, guess: Floats, slack: float
) -> float:
    """A lower bound on what the policy of the relaxed process earns on the true arms."""
    chain = Product([factor.controller for factor in factors], relaxed.plays, relaxed.beta)
    sizes = [factor.nodes.hidden for factor in factors]
    blind = np.ix_(*(np.arange(size) // n for size, n in zip(chain.shape, sizes, strict=True)))
    policy, guess = (table.reshape(relaxed.shape)[blind].ravel() for table in (policy, guess))
    values, gains = chain.evaluate(policy, guess, slack)
    first = tuple(
        slice(n * f.first, n * (f.first + 1)) for f, n in zip(factors, sizes, strict=True)
    )
    chances = [f.start if n > 1 else np.ones(1) for f, n in zip(factors, sizes, strict=True)]
    at_start: Any = np.sum(reduce(np.multiply.outer, chances) * values.reshape(chain.shape)[first])
    return float(total(chain.beta, gains[policy, np.arange(len(policy))].min(), at_start))


def _refined(
    factors: list[_OnNodes], visits: Sequence[Floats], aim: int, most: int
) -> list[_OnNodes]:
    """Add nodes to the arms that lose most, for about `aim` joint states and at most `most`."""
    finer, losses = list(factors), [f.losses(v) for f, v in zip(factors, visits, strict=True)]
    totals = np.array([loss.sum() for _, loss in losses])
    order = np.argsort(-totals, kind="stable")[: np.count_nonzero(totals > 0.2 * totals.max())]
    for done, m in enumerate(order):
        nodes: Any = factors[m].nodes
        growth = (aim / _joint_states(finer)) ** (1 / (len(order) - done))
        size = len(factors[m].kept) // (1 if nodes.dynamics.always_available else 2)
        if (grown := nodes.grown(*losses[m], max(int(size * (growth - 1)), 1))) is not nodes:
            trial = [*finer[:m], _OnNodes(grown, factors[m].start), *finer[m + 1 :]]
            finer = trial if _joint_states(trial) <= most else finer
    return finer
