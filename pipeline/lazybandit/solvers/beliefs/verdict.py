"""The verdict on any hidden arm, from the path of its relaxed process.

Sharing beliefs among nodes can make a violation that the arm does not have. So a violation counts
only once the upper and lower bounds confirm both of its signs. One that they do not confirm
leaves the arm `undecided`, unless its subsidies are as close together as the index's own error.
"""

from dataclasses import replace

import numpy as np

from lazybandit.compiled import Floats
from lazybandit.model.dynamics import PLAYING, RESTING
from lazybandit.model.rewards import RewardScale
from lazybandit.solvers.beliefs.index import Indexed
from lazybandit.solvers.beliefs.nodes import BeliefSet
from lazybandit.solvers.beliefs.subsidised import Subsidised
from lazybandit.solvers.finite.crossings import find_crossings, find_witness
from lazybandit.solvers.results import Indexability, Verdict, Witness

_USELESS = 0.1  # of the range of the rewards: so large an error decides nothing


def judge(indexed: Indexed, beliefs: Floats, scale: RewardScale, confirm: bool) -> Indexability:
    """Check `beliefs`. Without `confirm`, no violation is certain."""
    nodes, beta = indexed.traced.nodes, indexed.traced.beta
    error = float(indexed.error.max())
    path, exact = indexed.traced.path(beliefs), np.zeros(len(beliefs))
    gains = beliefs @ (nodes.dynamics.reward[PLAYING] - nodes.dynamics.reward[RESTING])
    order = np.argsort(beliefs[:, 0] if nodes.hidden == 2 else gains)
    seen, blurred = (find_crossings(path, exact + e, order) for e in (0, min(error, 1)))
    witness = find_witness(path, seen, exact, scale) if confirm else None
    if witness:
        witness = _confirmed(witness, beliefs[witness.state], nodes, beta, scale)
    spread = float(seen.error[seen.depth > 0].max(initial=0))
    clear = spread <= error <= _USELESS
    return Indexability(
        Verdict.VIOLATED if witness else Verdict.CONSISTENT if clear else Verdict.UNDECIDED,
        margin=float(seen.margin.min()),
        threshold_policy=blurred.rising or blurred.falling,
        witness=witness,
        resolution=nodes.resolution,
        error=np.inf if witness else scale.span * error,
    )


def _confirmed(
    witness: Witness, belief: Floats, nodes: BeliefSet, beta: float, scale: RewardScale
) -> Witness | None:
    advantages, error, at = [], 0.0, belief[None]
    for subsidy, expected in zip(witness.subsidies, witness.advantages, strict=True):
        solved = Subsidised(nodes, beta, scale.standard(subsidy))
        solved = solved.refined(at, Subsidised.action_gap, abs(expected) / scale.span / 10)
        rest, play = scale.span * solved.upper(at)[:, 0]
        advantages.append(float(play - rest))
        error = max(error, scale.span * solved.action_gap(at))
    first, second = advantages
    if not (first < -error and second > error):
        return None
    place = tuple(belief.tolist())
    return replace(witness, advantages=(first, second), error=error, belief=place, state=None)
