"""Belief updates of a two-state arm. The belief is the probability of state 0.

After a play, Bayes' rule and one transition give γ0 (NACK) or γ1 (ACK). After a rest, K
transitions give γ2(π) = shift + memory · π, where memory = E[(p00 − p10)^K].
"""

from typing import NamedTuple

from lazybandit.compiled import inner_kernel

NACK, ACK, REST = 0, 1, 2


class Chain(NamedTuple):
    """The dynamics of an arm, in the form that kernels take."""

    p00: float
    p10: float
    rho0: float
    rho1: float
    shift: float
    memory: float


@inner_kernel
def branch(chain: Chain, outcome: int) -> tuple[float, float, float, float]:
    """The chance of an outcome in states 0 and 1, then the next belief from states 0 and 1."""
    if outcome == NACK:
        return 1 - chain.rho0, 1 - chain.rho1, chain.p00, chain.p10
    if outcome == ACK:
        return chain.rho0, chain.rho1, chain.p00, chain.p10
    return 1.0, 1.0, chain.shift + chain.memory, chain.shift


@inner_kernel
def update(chain: Chain, outcome: int, belief: float) -> tuple[float, float]:
    """The chance of an outcome, and the next belief. An impossible outcome teaches nothing."""
    like0, like1, next0, next1 = branch(chain, outcome)
    chance = belief * like0 + (1 - belief) * like1
    posterior = belief * like0 / chance if chance > 0 else belief
    return chance, min(max(next1 + (next0 - next1) * posterior, 0.0), 1.0)
