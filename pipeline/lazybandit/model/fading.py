"""Rayleigh fading as a two-state chain, whose bad state is an outage (Zorzi, Rao and Milstein).

With q the outage probability, b = −ln(1 − q) and r = |J0(2π · doppler)|, two successive powers
both exceed b with the probability (1 − q)(1 − D), where D = Q1(θ, rθ) − Q1(rθ, θ) is a difference
of Marcum functions and θ² = 2b / (1 − r²). So p10 = D. Written as one integral, D has no
cancellation:

    D = (1/π) ∫_0^π (1 − exp(−b c / (1 − r²))) (1 − r²) / c dφ,   c = 1 − 2r cos φ + r².

A change of the angle to ψ, with dψ = (1 − r²) / c dφ, leaves (1/π) ∫_0^π 1 − exp(−b / w) dψ, with
w = (1 + 2r cos ψ + r²) / (1 − r²).
"""

import math
from functools import lru_cache

from lazybandit.errors import InputError
from lazybandit.model import checks
from lazybandit.model.parameters import Parameter


def _doppler(name: str, value: object) -> float:
    if not 0 <= (result := checks.number(name, value)) <= 1e100:
        raise InputError(f"{name} is {value}, but a Doppler frequency is finite, and 0 or more.")
    return result


def _outage(name: str, value: object) -> float:
    if not 0 < (result := checks.number(name, value)) < 1:
        raise InputError(
            f"{name} is {value}, but an outage probability lies strictly between 0 and 1."
        )
    return result


DOPPLER = Parameter("doppler", "Doppler", "Doppler frequency, in cycles a transition", _doppler)
OUTAGE = Parameter("outage", "outage", "probability of an outage", _outage)


def rayleigh_chain(doppler: float, outage: float) -> tuple[float, float]:
    """The p00 and p10 of a Rayleigh fading channel, whose bad state is an outage.

    Parameters
    ----------
    doppler : float
        The largest Doppler shift, in cycles a transition: the shift in Hz times the slot in s.
    outage : float
        The probability that the power is below the threshold. It is the stationary belief.

    Examples
    --------
    >>> [round(p, 4) for p in rayleigh_chain(doppler=0.01, outage=0.1)]
    [0.9269, 0.0081]
    """
    doppler, outage = _doppler("doppler", doppler), _outage("outage", outage)
    p10 = _entering_outage(2 * math.pi * doppler, -math.log1p(-outage))
    return max(1 - p10 * (1 - outage) / outage, 0.0), p10


@lru_cache(maxsize=1024)  # a sweep asks again along its other axes
def _entering_outage(x: float, b: float) -> float:
    from scipy.integrate import quad
    from scipy.special import j0

    # 1 − r, by its series where the subtraction would lose digits
    gap = x * x / 4 * (1 - x * x / 16 * (1 - x * x / 36)) if x < 0.02 else 1 - abs(float(j0(x)))
    if gap < 1e-100:
        return 0.0
    ratio = gap / (2 - gap)

    def integrand(u: float) -> float:
        """In u = ln tan(ψ/2) it is smooth, however slow the fading."""
        t = math.exp(2 * u)
        return -math.expm1(-b * ratio * (1 + t) / (1 + ratio * ratio * t)) / math.cosh(u)

    knee = min(-math.log(ratio), -(math.log(b) + math.log(ratio)) / 2)
    ends = sorted({-40.0, 0.0, max(knee, 0.0), max(knee, 0.0) + 40})
    total = quad(integrand, ends[0], ends[-1], points=ends[1:-1], epsabs=0, epsrel=1e-13, limit=200)
    return min(float(total[0]) / math.pi, 1.0)
