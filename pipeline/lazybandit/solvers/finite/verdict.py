"""Verdicts and index tables of a FiniteArm or a MultiStateArm, from the path of optimal policies.

An arm is `violated` if it has a witness. It is `consistent` if every switch is from playing to
resting, at a subsidy known within `tol`. Any other arm is refined: a FiniteArm in exact
arithmetic, and a MultiStateArm with more rests. What that does not settle is `undecided`.
"""

from copy import deepcopy
from dataclasses import replace
from functools import lru_cache

import numpy as np

from lazybandit.compiled import Floats
from lazybandit.errors import InputError
from lazybandit.model.finite import RESTS, FiniteArm, MultiStateArm, stochastic
from lazybandit.model.rational import exact, exact_rows, fractions
from lazybandit.solvers.finite.crossings import Crossings, Scale, find_crossings, find_witness
from lazybandit.solvers.finite.dense import Dense
from lazybandit.solvers.finite.path import ROUNDING
from lazybandit.solvers.finite.rests import Rests
from lazybandit.solvers.results import Indexability, IndexTable, Verdict, Witness

EXACT_STATES = 32  # beyond this, a path in fractions takes minutes
_MOST_BELIEFS = (1536, 6144, 24576)  # of a MultiStateArm, in each attempt

_Solved = tuple[Indexability, IndexTable]


def finite_indexability(arm: FiniteArm | MultiStateArm, beta: float, tol: float) -> Indexability:
    return deepcopy(_solve(arm, beta, tol)[0])


def finite_index(arm: FiniteArm | MultiStateArm, beta: float, tol: float) -> IndexTable:
    """By state, or for a MultiStateArm by [state last seen, rests since]."""
    return deepcopy(_solve(arm, beta, tol)[1])


@lru_cache(maxsize=4)  # a sweep asks for the table and the verdict in turn
def _solve(arm: FiniteArm | MultiStateArm, beta: float, tol: float) -> _Solved:
    if isinstance(arm, FiniteArm):
        check, table = _in_floats(arm, beta, tol)
        if check.verdict is Verdict.UNDECIDED and arm.states <= EXACT_STATES:
            check, table = _in_fractions(arm, beta)
    elif arm.rho is not None:
        raise InputError("rho is set, but this method needs a play to show the state.")
    else:
        for most in _MOST_BELIEFS:
            check, table, settled = _with_rests(arm, beta, tol, max(most // arm.states, 2 * RESTS))
            if settled or check.verdict is not Verdict.UNDECIDED:
                break
    if check.verdict is Verdict.VIOLATED:
        shape = table.index.shape
        table = IndexTable(table.beliefs, np.full(shape, np.nan), np.full(shape, np.inf), False)
    return check, table


def _standard(rewards: Floats, beta: float) -> tuple[Floats, Scale, float]:
    """Rest and play rewards within [0, 1], their scale, and what their rounding can do to V."""
    lowest, span = rewards.min(axis=1), float(np.ptp(rewards, axis=1).max())
    scale = Scale(float(lowest[1] - lowest[0]), span or 1.0)
    grain = ROUNDING * np.abs(rewards).max() / span / (1 - beta) if span else 0.0
    return (rewards - lowest[:, None]) / scale.span, scale, grain


def _judge(found: Crossings, witness: Witness | None, scale: Scale, clear: bool) -> _Solved:
    """`clear` says that the states in `found` leave no room for a violation."""
    verdict = Verdict.VIOLATED if witness else Verdict.CONSISTENT if clear else Verdict.UNDECIDED
    span = float(scale.span)
    index = float(scale.offset) + span * found.subsidy
    error = span * found.error + ROUNDING * np.abs(index)
    check = Indexability(
        verdict,
        margin=float(found.margin.min()),
        threshold_policy=found.rising or found.falling,
        witness=witness,
        resolution=0.0,
        error=np.inf if witness else float(error.max()),
    )
    return check, IndexTable(None, index, error, verdict is Verdict.CONSISTENT)


def _in_floats(arm: FiniteArm, beta: float, tol: float) -> _Solved:
    rewards, scale, grain = _standard(np.array([arm.R_rest, arm.R_play]), beta)
    model = Dense(np.array([stochastic(arm.P_rest), stochastic(arm.P_play)]), rewards, beta)
    errors = np.full(arm.states, grain)
    found = find_crossings(model, errors, np.arange(arm.states))
    return _judge(found, find_witness(model, found, errors, scale), scale, found.clear(tol))


def _in_fractions(arm: FiniteArm, beta: float) -> _Solved:
    moves = np.array([exact_rows(arm.P_rest), exact_rows(arm.P_play)])
    model = Dense(moves, fractions(np.array([arm.R_rest, arm.R_play])), exact(beta))
    errors, scale = np.zeros(arm.states), Scale(0, 1, exact)
    found = find_crossings(model, errors, np.arange(arm.states))
    witness = find_witness(model, found, errors, scale)
    clear = bool(found.depth.max() <= 0)
    if clear:  # where the actions tie over a range of subsidies, the index is the least
        found = found._replace(earliest=found.subsidy, latest=found.subsidy)
    return _judge(found, witness, scale, clear)


def _with_rests(
    arm: MultiStateArm, beta: float, tol: float, most_rests: int
) -> tuple[Indexability, IndexTable, bool]:
    """Also says whether the beliefs settled, so that more rests would change nothing."""
    rewards, scale, grain = _standard(np.array([np.zeros(arm.states), arm.R]), beta)
    model = Rests(arm, rewards[1], beta, most_rests)
    errors = np.repeat(model.cut_error * rewards.max() + grain, arm.states)
    found = find_crossings(model, errors, model.rewards.argsort(axis=None))
    if witness := find_witness(model, found, errors, scale):
        belief = model.beliefs.reshape(-1, arm.states)[witness.state]
        witness = replace(witness, state=None, belief=tuple(belief.tolist()))

    # Close to the cut, the beliefs serve only to value those above them.
    harmless = tol * max(found.margin.min(), 1 - beta) / 10  # an index is off by this over g
    depth = min(max(RESTS, int((model.cut_error <= harmless).sum())), model.depth)
    if not witness:
        found = found.head(depth * arm.states)
    check, table = _judge(found, witness, scale, found.clear(tol))
    rows = model.depth_of(np.arange(RESTS))
    index, error = (flat.reshape(-1, arm.states)[rows].T for flat in (table.index, table.error))
    return (
        replace(check, resolution=model.resolution(depth)),
        IndexTable(model.beliefs[rows].swapaxes(0, 1), index, error, table.converged),
        model.depth < most_rests,
    )
