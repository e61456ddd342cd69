"""The general route, in the user's units. It takes any arm; `routes.py` has the faster ones."""

import math
from collections.abc import Callable
from copy import deepcopy
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache, wraps
from typing import Any, NamedTuple, Protocol, TypeVar, cast

import numpy as np

from lazybandit.compiled import Floats
from lazybandit.errors import InputError, UndefinedError
from lazybandit.model.arm import Arm
from lazybandit.model.dynamics import PLAYING, RESTING, Dynamics
from lazybandit.model.finite import RESTS, MultiStateArm
from lazybandit.model.kinds import AnyArm
from lazybandit.model.rewards import RewardScale
from lazybandit.solvers.beliefs.index import Indexed, Traced, solve_index
from lazybandit.solvers.beliefs.nodes import BeliefSet, Nodes
from lazybandit.solvers.beliefs.sharing import distinct, groups, rounded
from lazybandit.solvers.beliefs.subsidised import Subsidised, total
from lazybandit.solvers.beliefs.verdict import judge
from lazybandit.solvers.finite.path import ROUNDING
from lazybandit.solvers.finite.process import evaluate, no_single_average, require_one_class
from lazybandit.solvers.results import Indexability, IndexTable, Verdict

_Method = TypeVar("_Method", bound=Callable[..., Any])

MAX_HIDDEN_STATES = 64
_INDEX_NODES = 1620  # the work of a path is cubic in them
_ROUGH_NODES = 540  # for a policy's priorities, which need only put the arms in order
_ROUGH_AIM, _ROUGH_LIMIT = 2e-3, 2e-2


class ActionValues(NamedTuple):
    """V_S and V_NS, each less subsidy / (1 − β). At β = 1 they are relative values."""

    play: Floats
    rest: Floats
    absent: Floats  # the value while the arm is absent; `rest`, if it never is
    error: float
    converged: bool
    average: float = math.nan  # at β = 1, the best long-run average, less the subsidy


class Copies(Protocol):
    """The copies of one arm, for the Lagrangian bound. Results are sums over them."""

    aim: float  # the part of the tolerance to aim for: less, where precision is cheap

    def always(self, action: int) -> tuple[float, float]:
        """The rewards and the plays of taking one action whenever that is possible."""

    def solve(self, price: float, error: float) -> tuple[float, float, float]:
        """An upper bound on rewards − price · plays, then the rewards and plays of a policy."""


def value_limit(span: float, beta: float, tol: float, plays: int = 1) -> float:
    """The error allowed in a value: tol · span, and more only past 1,000 discounted plays."""
    return tol * span * (max(1.0, plays / (1 - beta) / 1000) if beta < 1 else 1)


def only_if_indexable(table: IndexTable, verdict: Verdict) -> IndexTable:
    """A copy of the table, or NaN for an arm that has no index."""
    beliefs = None if table.beliefs is None else table.beliefs.copy()
    if verdict is Verdict.VIOLATED:
        return IndexTable(beliefs, table.index * np.nan, np.full(table.index.shape, np.inf), False)
    converged = table.converged and verdict is Verdict.CONSISTENT
    return IndexTable(beliefs, table.index.copy(), table.error.copy(), converged)


def _remembered(method: _Method) -> _Method:
    """Keep a method's last result in its route."""

    @wraps(method)
    def remembering(route: "Route", *arguments: Any) -> Any:
        known = route._solved.get(method.__name__)
        if known is None or known[0] != arguments:
            known = route._solved[method.__name__] = arguments, method(route, *arguments)
        return known[1]

    return cast(_Method, remembering)


@dataclass(frozen=True)
class Route:
    """Beliefs are in the arm's own form. A route keeps what it has solved."""

    arm: AnyArm
    beta: float
    starts: tuple[Any, ...] = ()  # initial beliefs, from which the results must be accurate
    _solved: dict[str, Any] = field(default_factory=dict, compare=False, repr=False)

    def index(self, beliefs: Any, tol: float) -> IndexTable:
        """The Whittle index. Without beliefs, at the arm's `table_beliefs`."""
        given: Any = self.arm.table_beliefs() if beliefs is None else beliefs
        points = self._points(given)
        firsts, back = groups(rounded(points))
        _, index, error = _indexed(self, points[firsts].tobytes(), tol)
        scale, shape = self._standard[1], given.shape[: max(given.ndim - 1, 1)]
        absolute = scale.span * error[back].reshape(shape) + ROUNDING * abs(scale.low)
        index = scale.user(index[back].reshape(shape))
        table = IndexTable(given, index, absolute, bool(error.max() <= tol))
        return only_if_indexable(table, self._rough_check.verdict)

    def priorities(self, beliefs: Any) -> IndexTable:
        """The subsidy from which each belief rests for good: the index, where there is one.

        The error is the largest at the beliefs that the nodes were chosen for.
        """
        scale, (traced, _, errors) = self._standard[1], self._rough
        index, error = scale.user(traced.index(self._points(beliefs))[0]), float(errors.max())
        converged = self._rough_check.verdict is Verdict.CONSISTENT and error <= _ROUGH_LIMIT
        return IndexTable(beliefs, index, np.full(len(index), scale.span * error), converged)

    def verdict(self, tol: float, margin: bool) -> Indexability:
        found, points = deepcopy(self._rough_check), self._points(self.arm.table_beliefs())
        if found.verdict is not Verdict.VIOLATED:
            found = self._judge(_indexed(self, points[groups(rounded(points))[0]].tobytes(), tol))
        return found if margin else replace(found, margin=math.nan)

    def action_values(self, subsidy: float, beliefs: Any, tol: float) -> ActionValues:
        """The error is that at `starts`, or without them at beliefs all over the simplex."""
        (_, scale, level), (solved, gap) = self._standard, self._subsidised(subsidy, tol)
        level, k = level + scale.span * solved.optimal.level, len(beliefs)
        shift, average = (level / (1 - self.beta), math.nan) if self.beta < 1 else (0, level)
        rest, play = scale.span * solved.upper(self._points(beliefs)) + shift
        error, limit = scale.span * gap + ROUNDING * abs(shift), value_limit(1, self.beta, tol)
        return ActionValues(play[:k], rest[:k], rest[-k:], error, gap <= limit, average)

    def horizon_advantage(self, horizon: int, beliefs: Any) -> Floats:
        """V_S − V_NS without a subsidy, with `horizon` sessions to go."""
        (nodes, values), scale = self._to_go(horizon - 1), self._standard[1]
        step = nodes.relaxed_step(self._points(beliefs))
        rest, play = step.action_values(self.beta, scale.standard(0.0), values)
        return np.asarray(scale.span * (play - rest)[: len(beliefs)])

    def copies(self) -> Copies:
        """One for each of `starts`."""
        return _Copies(self)

    def lowest_index_in_play(self, tol: float) -> float:
        """The least index at the beliefs that always playing reaches from `starts`."""
        reached = self._first.reached_by_plays(self._points(self.starts))
        return float(self.priorities(reached).index.min())

    def _points(self, beliefs: Any) -> Any:
        return self.arm.distributions(beliefs)

    @cached_property
    def _standard(self) -> tuple[Dynamics, RewardScale, float]:
        return self.arm.dynamics().standard()

    @cached_property
    def _shown(self) -> bool:
        """Whether a play shows the state, so that the arm's beliefs are few."""
        return isinstance(self.arm, MultiStateArm) and self.arm.rho is None

    @cached_property
    def _first(self) -> Any:
        check_states(self.arm)
        dynamics = self._standard[0]
        depth = RESTS if self._shown or self.arm.states == 2 else 1
        if self._shown and self.beta == 1:  # waiting can be free, so late rests count in full
            depth = max(depth, _ROUGH_NODES // self.arm.states)
        orbits = [dynamics.move[PLAYING]]
        for _ in range(depth - 1):
            orbits.append(orbits[-1] @ dynamics.move[RESTING])
        return BeliefSet.first(dynamics, np.vstack(orbits))

    @cached_property
    def _sources(self) -> Any:
        """The beliefs that the nodes are chosen for."""
        n, table = self.arm.states, self._points(self.arm.table_beliefs())
        spread = np.random.default_rng(0).dirichlet(np.ones(n), 32 * (n > 2 and not self._shown))
        return distinct(np.vstack((table, self._points(self.starts), spread)))

    @_remembered
    def _subsidised(self, subsidy: float, tol: float) -> tuple[Subsidised, float]:
        sources = self._points(self.starts) if self.starts else self._sources
        if self.beta == 1 and sources.ndim == 2:  # values are relative to that of the first node
            sources = np.vstack((sources, self._first.nodes[0]))
        solved = Subsidised(self._first, self.beta, self._standard[1].standard(subsidy))
        solved = solved.refined(sources, Subsidised.action_gap, value_limit(0.9, self.beta, tol))
        return solved, solved.action_gap(sources)

    @_remembered
    def _to_go(self, sessions: int) -> tuple[Nodes, Floats]:
        """Nodes, and their values without a subsidy, up to a constant."""
        solved = self._subsidised(0.0, _ROUGH_AIM)[0]
        process, values = solved.nodes.relaxed, 0 * solved.optimal.relative
        for _ in range(sessions):
            before, values = values, process.action_values(self.beta, solved.price, values).max(0)
            values -= values[0]
            if np.abs(values - before).max() <= 1e-10:  # more sessions would change nothing
                break
        return solved.nodes, values

    @cached_property
    def _rough(self) -> Indexed:
        if self.beta == 1:
            _require_average(self._standard[0])
        return solve_index(Traced(self._first, self.beta), self._sources, _ROUGH_AIM, _ROUGH_NODES)

    @cached_property
    def _rough_check(self) -> Indexability:
        return self._judge(self._rough)

    def _judge(self, indexed: Indexed) -> Indexability:
        beliefs = self._sources
        if not self._shown:
            beliefs = distinct(np.vstack((beliefs, indexed.traced.nodes.nodes)))
        # At β = 1 only averages have bounds, unless the beliefs are few.
        found = judge(indexed, beliefs, self._standard[1], self.beta < 1 or self._shown)
        if found.witness and isinstance(self.arm, Arm):
            bad = float(np.ravel(found.witness.belief or 0)[0])
            return replace(found, witness=replace(found.witness, belief=bad))
        return found


@lru_cache(maxsize=2)  # each can take 40 MB; a sweep asks for the table and the verdict in turn
def _indexed(route: Route, points: bytes, tol: float) -> Indexed:
    sources = np.frombuffer(points).reshape(-1, route.arm.states)
    return solve_index(route._rough.traced, sources, tol, _INDEX_NODES)


def check_states(arm: AnyArm) -> None:
    if arm.states > MAX_HIDDEN_STATES:
        raise InputError(
            f"P has {arm.states} states, but beyond {MAX_HIDDEN_STATES} a MultiStateArm has only "
            "its index table and its verdict, for a beta below 1. Merge some states."
        )


def _require_average(dynamics: Dynamics) -> None:
    """Refuse a hidden arm whose relative values, and so its index, are not unique at β = 1."""
    require_one_class(dynamics.move)
    if np.sort(np.abs(np.linalg.eigvals(dynamics.move)))[:, :-1].max(initial=0) > 1 - 1e-12:
        raise UndefinedError(
            "the hidden chain is periodic and never forgets its first state, so the long-run "
            "average can depend on the start. Give a beta below 1."
        )
    if not dynamics.always_available and dynamics.availability[2] == 0:
        raise UndefinedError(
            "availability is 0 after an absence, so an arm that leaves never returns, and it has "
            "no index for the long-run average. Give a beta below 1."
        )


class _Copies:
    aim = 0.8

    def __init__(self, route: Route) -> None:
        self.route, self.beta = route, route.beta
        points = route._points(route.starts)
        self.points, self.counts = np.unique(points, axis=0, return_counts=True)
        self.solved: Subsidised | None = None

    def _in_user_units(self, rewards: Floats, plays: Floats) -> tuple[float, float]:
        _, (low, span), level = self.route._standard
        rested = total(self.beta, level, 0 * rewards)
        earned = self.counts @ (rested + span * rewards + low * plays)
        return float(earned), float(self.counts @ plays)

    def always(self, action: int) -> tuple[float, float]:
        nodes, k = self.route._first, len(self.points)
        chain, (step, earned) = (
            process.under(np.full(process.rewards.shape[1], action == PLAYING))
            for process in (nodes.relaxed, nodes.relaxed_step(self.points))
        )
        relative, levels = evaluate(self.beta, *chain)
        if self.beta == 1 and action == PLAYING and np.ptp(levels, axis=0).max() > 1e-6:
            raise no_single_average("while it is played")
        later = earned + self.beta * (step @ relative) - levels.min(axis=0)
        return self._in_user_units(*total(self.beta, levels.min(axis=0), later[:k]).T)

    def solve(self, price: float, error: float) -> tuple[float, float, float]:
        scale, last = self.route._standard[1], self.solved
        nodes, guess = (last.nodes, last.optimal.relative) if last else (self.route._first, None)
        solved = Subsidised(nodes, self.beta, scale.standard(price), guess)
        self.solved = solved.refined(self.points, Subsidised.value_gap, error / scale.span)
        upper, rewards, plays = self.solved.bracket(self.points)
        return self._in_user_units(upper, 0 * upper)[0], *self._in_user_units(rewards, plays)
