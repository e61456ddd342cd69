"""The verdict on any hidden arm, from the path of its relaxed process.

Sharing beliefs among nodes can make a violation that the arm does not have. So a violation counts
only once the upper and lower bounds confirm both of its signs. One that they do not confirm
gets nodes of its own. If it is still there, the arm is `undecided`.
"""

from dataclasses import replace

import numpy as np

from lazybandit.compiled import Floats
from lazybandit.model.dynamics import PLAYING, RESTING
from lazybandit.model.rewards import RewardScale
from lazybandit.solvers.beliefs.index import Indexed, Traced, solve_index
from lazybandit.solvers.beliefs.subsidised import Subsidised
from lazybandit.solvers.finite.crossings import Crossings, find_crossings, find_witness
from lazybandit.solvers.results import Indexability, Verdict, Witness

_SUSPECTS, _CLOSER, _CLOSER_NODES = 16, 1e-5, 1000  # of the second look at a violation
_USELESS = 0.1  # of the range of the rewards: so large an error decides nothing


def judge(indexed: Indexed, beliefs: Floats, scale: RewardScale, confirm: bool) -> Indexability:
    """Check `beliefs`. Without `confirm`, no violation is certain."""
    traced, nodes, error = indexed.traced, indexed.traced.nodes, float(indexed.error.max())
    gains = beliefs @ (nodes.dynamics.reward[PLAYING] - nodes.dynamics.reward[RESTING])
    order = np.argsort(beliefs[:, 0] if nodes.hidden == 2 else gains)
    path, errors = traced.path(beliefs), np.full(len(beliefs), min(error, 1))
    seen, blurred = (find_crossings(path, each, order) for each in (0 * errors, errors))
    margin, witness = float(seen.margin.min()), _witness(traced, beliefs, seen, scale, confirm)
    if not witness and seen.depth.max() > 0:  # look again, with nodes chosen for these beliefs
        suspects = np.argsort(-seen.depth)[: min(np.count_nonzero(seen.depth > 0), _SUSPECTS)]
        beliefs, others = beliefs[suspects], seen.margin[seen.depth <= 0]
        traced = solve_index(traced, beliefs, _CLOSER, _CLOSER_NODES).traced
        seen = find_crossings(
            traced.path(beliefs), np.zeros(len(suspects)), np.arange(len(beliefs))
        )
        margin = float(others.min(initial=seen.margin.min()))
        witness = _witness(traced, beliefs, seen, scale, confirm)
    clear = seen.error[seen.depth > 0].max(initial=0) <= _CLOSER and error <= _USELESS
    return Indexability(
        Verdict.VIOLATED if witness else Verdict.CONSISTENT if clear else Verdict.UNDECIDED,
        margin=margin,
        threshold_policy=blurred.rising or blurred.falling,
        witness=witness,
        resolution=nodes.resolution,
        error=np.inf if witness else scale.span * error,
    )


def _witness(
    traced: Traced, beliefs: Floats, seen: Crossings, scale: RewardScale, confirm: bool
) -> Witness | None:
    """The deepest violation that was seen, if the bounds confirm it."""
    if not (confirm and seen.depth.max() > 0):
        return None
    if not (witness := find_witness(traced.path(beliefs), seen, 0 * seen.depth, scale)):
        return None
    advantages, error, at = [], 0.0, beliefs[witness.state][None]
    for subsidy, expected in zip(witness.subsidies, witness.advantages, strict=True):
        solved = Subsidised(traced.nodes, traced.beta, scale.standard(subsidy))
        solved = solved.refined(at, Subsidised.action_gap, abs(expected) / scale.span / 10)
        rest, play = scale.span * solved.upper(at)[:, 0]
        advantages.append(float(play - rest))
        error = max(error, scale.span * solved.action_gap(at))
    first, second = advantages
    if not (first < -error and second > error):
        return None
    place = tuple(at[0].tolist())
    return replace(witness, advantages=(first, second), error=error, belief=place, state=None)
