"""Choose how to solve an arm. Each route is the general one, but for what it can do faster."""

import math
from copy import deepcopy
from dataclasses import replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from lazybandit.compiled import Floats, inner_kernel
from lazybandit.model.arm import Arm, standard_form
from lazybandit.model.beliefs import ACK, NACK, Chain, update
from lazybandit.model.dynamics import PLAYING
from lazybandit.model.finite import FiniteArm, MultiStateArm
from lazybandit.model.kinds import AnyArm
from lazybandit.solvers.beliefs.nodes import StateSet
from lazybandit.solvers.beliefs.route import (
    ActionValues,
    Copies,
    Route,
    only_if_indexable,
    value_limit,
)
from lazybandit.solvers.finite.verdict import Judged, solve_revealed, solve_seen
from lazybandit.solvers.results import Indexability, IndexTable
from lazybandit.solvers.two_state.grid import backup, moves_from
from lazybandit.solvers.two_state.index import threshold_subsidies, two_state_index
from lazybandit.solvers.two_state.subsidised import Solution, solve_subsidised
from lazybandit.solvers.two_state.verdict import two_state_verdict

_TOL = 1e-4  # of a policy's priorities


@lru_cache(maxsize=16)
def route_for(arm: AnyArm, beta: float, starts: tuple[Any, ...] = ()) -> Route:
    """Keep the route for as long as its arm is in use, so that nothing is solved twice."""
    if isinstance(arm, FiniteArm):
        return _Seen(arm, beta, starts)
    if isinstance(arm, MultiStateArm):
        return (_Revealed if arm.rho is None and beta < 1 else Route)(arm, beta, starts)
    if not arm.always_available:
        return Route(arm, beta, starts)
    return (_TwoState if beta < 1 else _Thresholds)(arm, beta, starts)


class _Revealed(Route):
    """A play shows the state, so the path can follow each run of rests, with a bounded error."""

    def _whole(self, tol: float) -> Judged:
        return solve_revealed(self.arm, self.beta, tol)

    def index(self, beliefs: Any, tol: float) -> IndexTable:
        if beliefs is not None:
            return super().index(beliefs, tol)
        check, table = self._whole(tol)
        return only_if_indexable(table, check.verdict)

    def verdict(self, tol: float, margin: bool) -> Indexability:
        found = deepcopy(self._whole(tol)[0])
        return found if margin else replace(found, margin=math.nan)

    @cached_property
    def _rough_check(self) -> Indexability:
        return self._whole(_TOL)[0]


class _Seen(_Revealed):
    """The arm is a finite process already."""

    def _whole(self, tol: float) -> Judged:
        return solve_seen(self.arm, self.beta, tol)

    def index(self, beliefs: Any, tol: float) -> IndexTable:
        check, table = self._whole(tol)
        return only_if_indexable(table if beliefs is None else _at(table, beliefs), check.verdict)

    def priorities(self, beliefs: Any) -> IndexTable:
        return _at(self._priorities, beliefs)

    @cached_property
    def _priorities(self) -> IndexTable:
        return self._whole(_TOL)[1]

    def _points(self, beliefs: Any) -> Any:
        return np.asarray(beliefs, np.int64)

    @cached_property
    def _first(self) -> Any:
        return StateSet(self._standard[0])

    @cached_property
    def _sources(self) -> Any:
        return np.arange(self.arm.states)


def _at(table: IndexTable, states: Any) -> IndexTable:
    return IndexTable(states, table.index[states], table.error[states], table.converged)


class _Thresholds(Route):
    """The index and the verdict of a two-state arm come from its threshold policies."""

    arm: Arm

    def index(self, beliefs: Any, tol: float) -> IndexTable:
        given = self.arm.table_beliefs() if beliefs is None else beliefs
        return two_state_index(self.arm, self.beta, given, tol)

    def priorities(self, beliefs: Any) -> IndexTable:
        return threshold_subsidies(self.arm, self.beta, beliefs, _TOL)

    def verdict(self, tol: float, margin: bool) -> Indexability:
        return two_state_verdict(self.arm, self.beta, tol, margin)

    def lowest_index_in_play(self, tol: float) -> float:
        form = standard_form(self.arm, self.beta)
        starts = form.beliefs(np.array(self.starts))
        worst = form.beliefs(_worst_reachable(form.chain, starts.min(), starts.max()))
        return float(threshold_subsidies(self.arm, self.beta, np.array([worst]), tol).index[0])


class _TwoState(_Thresholds):
    """With discounting, its values come from a compiled solver on a line of beliefs."""

    def action_values(self, subsidy: float, beliefs: Any, tol: float) -> ActionValues:
        form, beta = standard_form(self.arm, self.beta), self.beta
        chain, (low, span) = form.chain, form.scale
        rested = form.rest_slope * beliefs + form.rest_level / (1 - beta)
        if span == 0:
            rest = rested + beta * max(low - subsidy, 0) / (1 - beta)
            return ActionValues(low - subsidy + rest, rest, rest, 0.0, True)
        points, price = form.beliefs(beliefs), form.scale.standard(subsidy)
        # On the grid [0, 1], the interpolation weight equals the belief.
        successors = np.unique(moves_from(chain, points, np.array([0.0, 1.0])).share)
        found = solve_subsidised(chain, beta, price, successors, value_limit(0.9, beta, tol))
        upper = found.upper + found.rounding
        error = float(np.max(upper - found.rewards + price * found.plays)) + found.rounding
        knots = np.concatenate(([-1.0], successors, [2.0]))  # so that each successor is a node
        values = backup(moves_from(chain, points, knots), beta, points, price, np.pad(upper, 1))
        play, rest = rested + span * values
        return ActionValues(play, rest, rest, span * error, error <= value_limit(1, beta, tol))

    def copies(self) -> Copies:
        return _TwoStateCopies(self.arm, self.beta, np.sort(self.starts))


class _TwoStateCopies:
    """It keeps the grid that the search for the multiplier has refined so far."""

    aim = 0.1

    def __init__(self, arm: Arm, beta: float, starts: Floats) -> None:
        self.form, self.beta = (form := standard_form(arm, beta)), beta
        self.beliefs = np.sort(form.beliefs(starts))
        self.rested = float(np.sum(form.rest_slope * starts + form.rest_level / (1 - beta)))
        self.solution: Solution | None = None

    def always(self, action: int) -> tuple[float, float]:
        if action != PLAYING:
            return self.rested, 0.0
        (p00, p10, *_), (low, span), beta = self.form.chain, self.form.scale, self.beta
        bad = (self.beliefs + beta * p10 / (1 - beta)) / (1 - beta * (p00 - p10))
        rewards = float(np.sum((low + span) / (1 - beta) - span * bad))
        return self.rested + rewards, len(bad) / (1 - beta)

    def solve(self, price: float, error: float) -> tuple[float, float, float]:
        count, (low, span) = len(self.beliefs), self.form.scale
        if span == 0:
            plays = count * (low > price) / (1 - self.beta)
            return self.rested + (low - price) * plays, self.rested + low * plays, plays
        chain, price = self.form.chain, self.form.scale.standard(price)
        found = solve_subsidised(chain, self.beta, price, self.beliefs, error / span, self.solution)
        self.solution, plays, rounding = found, float(found.plays.sum()), count * found.rounding
        upper = span * (float(found.upper.sum()) + rounding)
        rewards = low * plays + span * (float(found.rewards.sum()) - rounding)
        return self.rested + upper, self.rested + rewards, plays


@inner_kernel
def _worst_reachable(chain: Chain, low: float, high: float) -> float:
    """The supremum of the beliefs that always playing reaches from those in [low, high]."""
    worst = high
    for _ in range(1_000_000):  # enough for |p00 − p10| up to 0.99999
        next_low, next_high = 1.0, 0.0
        for belief in (low, high):
            for outcome in (NACK, ACK):
                chance, after = update(chain, outcome, belief)
                if chance > 0:
                    next_low, next_high = min(next_low, after), max(next_high, after)
        worst = max(worst, next_high)
        if abs(next_low - low) + abs(next_high - high) < 1e-15:
            break
        low, high = next_low, next_high
    return worst
