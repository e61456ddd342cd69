"""Verdicts and index tables of a FiniteArm or a MultiStateArm, from the path of optimal policies.

An arm is `violated` if it has a witness. It is `consistent` if every switch is from playing to
resting, at a subsidy known within `tol`. Any other arm is refined: a FiniteArm in exact
arithmetic, and a MultiStateArm with more rests. What that does not settle is `undecided`.
"""

from contextlib import suppress
from dataclasses import replace
from functools import lru_cache

import numpy as np

from lazybandit.model.dynamics import Dynamics
from lazybandit.model.finite import RESTS, FiniteArm, MultiStateArm
from lazybandit.model.rational import exact, exact_rows, fractions
from lazybandit.model.rewards import RewardScale
from lazybandit.solvers.finite.crossings import Crossings, find_crossings, find_witness
from lazybandit.solvers.finite.exact import Exact
from lazybandit.solvers.finite.path import ROUNDING
from lazybandit.solvers.finite.process import Process, require_one_class
from lazybandit.solvers.finite.rests import Rests
from lazybandit.solvers.finite.tableau import trace
from lazybandit.solvers.results import Indexability, IndexTable, Verdict, Witness

EXACT_STATES = 32  # beyond this, a path in fractions takes minutes
_MOST_BELIEFS = (1536, 6144, 24576)  # of a MultiStateArm, in each attempt

# The table holds the subsidy from which each state rests for good, whatever the verdict.
Judged = tuple[Indexability, IndexTable]


@lru_cache(maxsize=4)  # a sweep asks for the table and the verdict in turn
def solve_seen(arm: FiniteArm, beta: float, tol: float) -> Judged:
    dynamics, scale, grain = _standard(arm.dynamics(), beta)
    if beta == 1:
        require_one_class(dynamics.move)
    model = trace(
        Process(tuple(dynamics.move), dynamics.reward, arm.states), beta, all_values=False
    )
    errors = np.full(arm.states, grain)
    found = find_crossings(model, errors, np.arange(arm.states))
    solved = _judge(found, find_witness(model, found, errors, scale), scale, found.clear(tol))
    if solved[0].verdict is Verdict.UNDECIDED and arm.states <= EXACT_STATES:
        with suppress(ZeroDivisionError):  # at β = 1, a policy with two recurrent classes
            return _in_fractions(arm, beta) or solved
    return solved


@lru_cache(maxsize=4)
def solve_revealed(arm: MultiStateArm, beta: float, tol: float) -> Judged:
    """For β < 1 and a play that shows the state. The table is by [state seen, rests since]."""
    for most in _MOST_BELIEFS:
        check, table, settled = _with_rests(arm, beta, tol, max(most // arm.states, 2 * RESTS))
        if settled or check.verdict is not Verdict.UNDECIDED:
            break
    return check, table


def _standard(dynamics: Dynamics, beta: float) -> tuple[Dynamics, RewardScale, float]:
    """With standard rewards: their scale, and what their rounding can do to an advantage."""
    standard, scale, _ = dynamics.standard()
    size = float(np.abs(dynamics.reward).max()) / scale.span if standard.reward.any() else 0.0
    return standard, scale, ROUNDING * size / (1 - beta if beta < 1 else 1 / dynamics.states)


def _judge(found: Crossings, witness: Witness | None, scale: RewardScale, clear: bool) -> Judged:
    """`clear` says that the states in `found` leave no room for a violation."""
    verdict = Verdict.VIOLATED if witness else Verdict.CONSISTENT if clear else Verdict.UNDECIDED
    index = scale.user(found.subsidy)
    error = scale.span * found.error + ROUNDING * np.abs(index)
    check = Indexability(
        verdict,
        margin=float(found.margin.min()),
        threshold_policy=found.rising or found.falling,
        witness=witness,
        resolution=0.0,
        error=np.inf if witness else float(error.max()),
    )
    return check, IndexTable(None, index, error, verdict is Verdict.CONSISTENT)


def _in_fractions(arm: FiniteArm, beta: float) -> Judged | None:
    moves = np.array([exact_rows(arm.P_rest), exact_rows(arm.P_play)])
    model = Exact(moves, fractions(np.array([arm.R_rest, arm.R_play])), exact(beta))
    errors, scale = np.zeros(arm.states), RewardScale(0, 1)
    found = find_crossings(model, errors, np.arange(arm.states))
    if np.isinf(found.latest).any():
        return None
    witness = find_witness(model, found, errors, scale)
    clear = bool(found.depth.max() <= 0)
    if clear:  # where the actions tie over a range of subsidies, the index is the least
        found = found._replace(earliest=found.subsidy, latest=found.subsidy)
    return _judge(found, witness, scale, clear)


def _with_rests(
    arm: MultiStateArm, beta: float, tol: float, most_rests: int
) -> tuple[Indexability, IndexTable, bool]:
    """Also says whether the beliefs settled, so that more rests would change nothing."""
    (_, _, rewards, *_), scale, grain = _standard(arm.dynamics(), beta)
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
