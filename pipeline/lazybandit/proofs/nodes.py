"""Beliefs for the slope equation: densest near q, on the scale at which feedback moves a belief."""

import math

import numpy as np

from lazybandit.compiled import Floats
from lazybandit.model.beliefs import Chain

_REACH = 7.0  # in log-odds, beyond one half on either side
_LEAST_SCALE = 1e-7  # below this, rounding hides the feedback


def nodes_around_q(chain: Chain, halvings: int) -> Floats:
    """0, 1, and beliefs whose log-odds from q are even in asinh. A halving splits every cell.

    A chain that nearly always flips takes these nodes nearly onto each other, so that
    interpolating between them adds little of the noise that would act like feedback.
    """
    leaving = 1 - chain.p00 + chain.p10
    q = min(max(chain.p10 / leaving if leaving else 0.5, 1e-3), 1 - 1e-3)
    centre, ack = math.log(q / (1 - q)), (chain.rho0 + chain.rho1) / 2
    spread = (chain.rho1 - chain.rho0) / math.sqrt(ack * (1 - ack)) if 0 < ack < 1 else 0.0
    scale = min(max(spread / 2, _LEAST_SCALE), 1.0) if spread else 1e-3
    end = math.asinh((_REACH + abs(centre)) / scale)
    cells = math.ceil(end) << halvings
    odds = np.exp(centre + scale * np.sinh(np.arange(-cells, cells + 1) * (end / cells)))
    nodes: Floats = odds / (1 + odds)
    nodes[0], nodes[-1] = 0.0, 1.0
    return nodes
