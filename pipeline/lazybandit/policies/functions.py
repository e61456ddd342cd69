"""The functions of one arm's belief that a simulation needs: priorities, and the control U."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, Protocol

import numpy as np

from lazybandit.compiled import Floats
from lazybandit.model.arm import Arm
from lazybandit.model.finite import FiniteArm
from lazybandit.policies import solved
from lazybandit.policies.builtin import Myopic, Solved, linear
from lazybandit.policies.lattice import Remembered
from lazybandit.policies.protocols import Ranking, priorities
from lazybandit.policies.simulation.groups import OfBeliefs
from lazybandit.policies.tables import Span, nodes_and_midpoints
from lazybandit.solvers.routes import route_for

_JUMP = 5e-3  # of a table's range: a ranking that interpolation misses by more is not tabulated


class ArmFunction(Protocol):
    smooth: bool  # whether the tables so far stand for it

    def table(self, arm: Arm, span: Span) -> Floats: ...

    def of(self, arm: Any, starts: tuple[Any, ...]) -> OfBeliefs:
        """For the beliefs that follow `starts`, listed in the arm's own form."""


def _remembered(arm: Any, function: OfBeliefs, coarseness: int = 1) -> OfBeliefs:
    if isinstance(arm, FiniteArm):
        return function  # which is called once, on all the states
    remembered = Remembered(function, arm.states, coarseness)
    return remembered.exactly if arm.rho is None else remembered.interpolated


@dataclass
class Priority:
    """One policy's ranking, with what is found out about it on the way."""

    name: str
    ranking: Ranking
    beta: float
    converged: bool = True
    smooth: bool = True

    def _noted(self, values: Floats, converged: bool) -> Floats:
        self.converged &= converged
        return values

    def table(self, arm: Arm, span: Span) -> Floats:
        if isinstance(self.ranking, Solved):
            return self._noted(*self.ranking.table(arm, self.beta, span))
        if isinstance(self.ranking, Myopic):  # linear, so there is nothing to check
            return self.ranking(arm, self.beta, span.nodes)
        values = self.of(arm, ())(nodes_and_midpoints(span))
        table, low, high = values[::2], values.min(), values.max()
        missed = abs(table[1:] + table[:-1] - 2 * values[1::2]).max() / 2
        self.smooth &= missed <= _JUMP * (high - low) + 1e-14 * max(high, -low)
        return table

    def of(self, arm: Any, starts: tuple[Any, ...]) -> OfBeliefs:
        name, ranking, beta = self.name, self.ranking, self.beta
        if isinstance(ranking, Solved):
            route = route_for(arm, beta, starts)
            return _remembered(arm, lambda beliefs: self._noted(*ranking.at(route, beliefs)))
        return lambda beliefs: self._noted(*priorities(name, ranking, arm, beta, beliefs))


@dataclass
class RelaxedValue:
    """U for a policy that uses feedback: the value of the arm on its own, at a price per play."""

    beta: float
    price: float
    smooth: bool = True

    def table(self, arm: Arm, span: Span) -> Floats:
        found = solved.relaxed_tables(arm, self.beta, self.price, span, rough=True)
        return np.maximum(found.play, found.rest)

    def absence(self, arm: Arm, span: Span) -> Floats:
        found = solved.relaxed_tables(arm, self.beta, self.price, span, rough=True)
        return np.maximum(found.play, found.rest) - found.absent

    def of(self, arm: Any, starts: tuple[Any, ...]) -> OfBeliefs:
        route = route_for(arm, self.beta, starts)

        def value(beliefs: Any) -> Floats:
            found = route.action_values(self.price, beliefs, solved.value_tol(self.beta))
            return np.asarray(np.maximum(found.play, found.rest))

        return _remembered(arm, value, coarseness=3)  # a rough U costs only some variance


@dataclass
class Linear:
    """The mean of a function of the state."""

    by_state: Mapping[Any, Floats]
    smooth: bool = True

    def table(self, arm: Arm, span: Span) -> Floats:
        return linear(arm, self.by_state[arm], span.nodes)

    def absence(self, arm: Arm, span: Span) -> Floats:
        return 0 * span.nodes

    def of(self, arm: Any, starts: tuple[Any, ...]) -> OfBeliefs:
        return partial(linear, arm, self.by_state[arm])


Control = RelaxedValue | Linear
