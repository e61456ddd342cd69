"""Arms on grids of beliefs, for the paper's methods.

They share no code with the default solvers beyond the model, so each is a check on the other.
"""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from lazybandit.compiled import Floats, Ints
from lazybandit.model.arm import Arm, chain_of
from lazybandit.model.beliefs import ACK, NACK, REST, branch
from lazybandit.model.rewards import RewardScale

Sparse = Any  # scipy.sparse.csr_array
NARROWEST = 1e-9  # beliefs closer than this are one node


def scale_of(arms: Iterable[Arm]) -> RewardScale:
    return RewardScale.covering([(arm.R0, arm.R1) for arm in arms])


def rewards(arm: Arm, beliefs: Floats, scale: RewardScale) -> Floats:
    """The standard reward of a play at each belief."""
    bad, good = scale.standard(np.array([arm.R0, arm.R1]))
    return np.asarray(beliefs * bad + (1 - beliefs) * good)


def successors(arm: Arm, beliefs: Floats) -> tuple[Floats, Floats]:
    """The chance of each outcome, and the belief after it, in the shape (outcome, belief)."""
    chain = chain_of(arm)
    branches = np.array([branch(chain, outcome) for outcome in (NACK, ACK, REST)])
    like0, like1, next0, next1 = branches.T[..., None]
    chance = beliefs * like0 + (1 - beliefs) * like1
    posterior = np.divide(beliefs * like0, chance, out=np.zeros_like(chance), where=chance > 0)
    low, high = sorted((arm.p00, arm.p10))
    return chance, np.clip(next1 + (next0 - next1) * posterior, low, high)


def locate(nodes: Floats, beliefs: Floats) -> tuple[Ints, Ints, Floats]:
    """The nodes on either side of each belief, and the share of the right one."""
    left = np.clip(np.searchsorted(nodes, beliefs, side="right") - 1, 0, len(nodes) - 1)
    right = np.minimum(left + 1, len(nodes) - 1)
    share = (beliefs - nodes[left]) / np.where(right > left, nodes[right] - nodes[left], np.inf)
    return left, right, np.clip(share, 0, 1)


def interpolation(nodes: Floats, beliefs: Floats, weights: Floats | float = 1.0) -> Sparse:
    """The matrix that takes values at the nodes to weighted values at the beliefs."""
    from scipy.sparse import csr_array

    left, right, share = locate(nodes, beliefs)
    entries = np.concatenate([weights * (1 - share), weights * share])
    where = np.tile(np.arange(len(beliefs)), 2), np.concatenate([left, right])
    matrix = csr_array((entries, where), shape=(len(beliefs), len(nodes)))
    matrix.eliminate_zeros()
    return matrix


def transitions(arm: Arm, beliefs: Floats, nodes: Floats) -> tuple[Sparse, Sparse]:
    """From the beliefs to the nodes, after a rest and after a play.

    Sharing a belief between two nodes can only raise a convex value, so it gives upper bounds.
    """
    chance, after = successors(arm, beliefs)
    nack, ack, rest = (interpolation(nodes, after[o], chance[o]) for o in (NACK, ACK, REST))
    return rest, nack + ack


def landmarks(arm: Arm, starts: Sequence[float] = ()) -> Floats:
    """The beliefs that every grid holds. All later ones lie between p00 and p10."""
    stationary = [] if arm.p00 - arm.p10 == 1 else [arm.q]
    return distinct(np.array([arm.p00, arm.p10, *stationary, *starts]))


def distinct(beliefs: Floats) -> Floats:
    ordered = np.sort(beliefs)
    return ordered[np.diff(ordered, prepend=-1) > NARROWEST]


def orbit_grid(arm: Arm, points: int, starts: Sequence[float] = ()) -> Floats:
    """About `points` beliefs: up to half on the orbits of the landmarks, and the rest even.

    Interpolation costs nothing at a node, and the likeliest beliefs are those a few steps from
    a landmark.
    """
    nodes = newest = landmarks(arm, starts)
    for _ in range(points):
        reached = distinct(successors(arm, newest)[1].ravel())
        left, right, _share = locate(nodes, reached)
        gap = np.minimum(abs(reached - nodes[left]), abs(reached - nodes[right]))
        newest = reached[gap > NARROWEST]
        if not 0 < len(newest) <= points // 2 - len(nodes):
            break
        nodes = np.sort(np.concatenate([nodes, newest]))
    even = np.linspace(arm.p00, arm.p10, max(points - len(nodes), 0) + 2)
    return distinct(np.concatenate([nodes, even]))
