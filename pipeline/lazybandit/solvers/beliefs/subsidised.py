"""Any arm at one price of a play: its optimal values, between an upper and a lower bound.

The relaxed process gives the upper bound. Its policy, run as a controller, gives the lower one.
The nodes grow where the two differ, until they meet at the beliefs asked for.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from lazybandit.compiled import Floats
from lazybandit.solvers.beliefs.nodes import Nodes, StateSet
from lazybandit.solvers.finite.path import ROUNDING
from lazybandit.solvers.finite.process import evaluate, optimise

_EFFORT = 4  # all the rounds of one refinement solve at most so many times the most nodes
_MOST_NODES = {2: 20_000, 3: 4000}  # by the number of hidden states


class ValueBounds(NamedTuple):
    """At each belief: rewards − price · plays ≤ the optimal value ≤ upper.

    They are discounted totals, or at β = 1 averages.
    """

    upper: Floats
    rewards: Floats  # of one policy
    plays: Floats


def total(beta: float, level: Any, relative: Floats) -> Floats:
    """A discounted total, or at β = 1 the average."""
    return np.asarray(level / (1 - beta) + relative if beta < 1 else level + 0 * relative)


class Subsidised:
    def __init__(
        self, nodes: Nodes, beta: float, price: float, guess: Floats | None = None
    ) -> None:
        self.nodes, self.beta, self.price = nodes, beta, price
        start = np.zeros(nodes.relaxed.rewards.shape[1]) if guess is None else guess
        self.optimal = optimise(nodes.relaxed, beta, price, start)

    @cached_property
    def _run(self) -> tuple[Floats, Floats]:
        """The controller's relative values [state, (rewards, plays)], and its two levels."""
        policy = self.optimal.plays.repeat(self.nodes.hidden)
        relative, levels = evaluate(self.beta, *self.nodes.controller.under(policy))
        # What the levels differ by is taken from the rewards, for any price up to twice this one.
        doubt = np.ptp(levels, axis=0) + ROUNDING * (1 + np.abs(relative).max(axis=0))
        return relative, levels[0] - (doubt[0] + (1 + 2 * abs(self.price)) * doubt[1], 0)

    def upper(self, beliefs: Any) -> Floats:
        """Relative values [action, row]. Rows after the beliefs' own are for an absent arm."""
        step, (_, relative, level) = self.nodes.relaxed_step(beliefs), self.optimal
        return step.action_values(self.beta, self.price, relative) - level

    def _lower(self, beliefs: Any) -> Floats:
        """The controller's relative values [action, belief, (rewards, plays)]."""
        step, (relative, levels), n = (
            self.nodes.controller_step(beliefs),
            self._run,
            self.nodes.hidden,
        )
        values = self.beta * np.array([moves @ relative for moves in step.moves]) - levels
        values[..., 0] += step.rewards
        values[1, :, 1] += step.work
        by_state = values[:, : n * len(beliefs)].reshape(2, len(beliefs), n, 2)
        return np.asarray((by_state * (beliefs[..., None] if n > 1 else 1)).sum(axis=2))

    def bracket(self, beliefs: Any) -> ValueBounds:
        upper = total(
            self.beta, self.optimal.level, self.upper(beliefs)[:, : len(beliefs)].max(axis=0)
        )
        lower = self._lower(beliefs)
        better = lower[(lower @ (1, -self.price)).argmax(axis=0), np.arange(len(beliefs))]
        return ValueBounds(upper, *total(self.beta, self._run[1], better).T)

    def value_gap(self, beliefs: Any) -> float:
        """The mean distance between the bounds on the optimal value."""
        upper, rewards, plays = self.bracket(beliefs)
        return float(np.mean(upper - rewards + self.price * plays))

    def action_gap(self, beliefs: Any) -> float:
        """The largest distance between the bounds on either action's value.

        At β = 1 only the averages are bounded. The rest is an estimate, from how far the
        relative values of the two processes disagree, beyond a constant.
        """
        level = self.optimal.level - float(self._run[1] @ (1, -self.price))
        gaps = self.upper(beliefs)[:, : len(beliefs)] - self._lower(beliefs) @ (1, -self.price)
        if self.beta < 1:
            return max(level / (1 - self.beta) + float(gaps.max()), 0.0)
        return abs(level) + 3 * float(np.ptp(gaps))

    def refined(
        self, sources: Any, gap: Callable[["Subsidised", Any], float], tol: float
    ) -> "Subsidised":
        """Add nodes until the `gap` at the beliefs `sources` is within `tol`."""
        hidden, copies = self.nodes.hidden, 1 if self.nodes.dynamics.always_available else 2
        solved, most = self, _MOST_NODES.get(hidden, 2500) // copies
        budget = _EFFORT * most
        while budget > 0 and len(solved.nodes) < most and gap(solved, sources) > tol:
            if (finer := solved._finer(sources, most - len(solved.nodes))) is None:
                break
            solved, budget = finer, budget - max(len(finer.nodes), most // 15)
        return solved

    def _finer(self, sources: Floats, room: int) -> "Subsidised | None":
        """The gap between the bounds is the sum of these losses, over the sessions to come."""
        old, (plays, values, _) = self.nodes, self.optimal
        if isinstance(old, StateSet):
            return None
        splits, (rest, play), k = old.splits(sources), old.relaxed_step(sources).moves, len(sources)
        arrivals = (rest + play)[:k].mean(axis=0)[:, None]
        visits = old.visits(self.beta, plays[:, None], arrivals)[..., 0]
        visits = np.pad(visits, ((0, 0), (0, k)), constant_values=1 / k)
        added = old.added(splits, self._run[0] @ (1, -self.price))
        loss = visits[splits.actions, splits.origins] * splits.chances * added
        if (nodes := old.grown(splits, loss, min(len(old), room))) is old:
            return None
        guess = old.relaxed_step(nodes.nodes).action_values(self.beta, self.price, values)
        return Subsidised(nodes, self.beta, self.price, guess.max(axis=0))
