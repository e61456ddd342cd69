"""The arms that the theorems of docs/theory.md cover, whatever their feedback."""

from lazybandit.model.beliefs import Chain

_ROUNDING = 1e-12  # in d and m, which are computed; a condition must hold by more than this


def covered_by_theorem(chain: Chain, beta: float) -> bool:
    d, m = chain.p00 - chain.p10, chain.memory
    if d >= 0:
        return m >= 0
    a, b = -beta * d, beta * abs(m)
    return (a + b if m >= 0 else a * (1 + b)) < 1 - _ROUNDING
