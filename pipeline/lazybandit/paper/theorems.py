"""Which of the paper's sufficient conditions an arm meets.

Both theorems assume that the state which earns more also gives more ACKs. With d = p00 − p10 and
b = min(1, (R1 − R0) / (rho1 − rho0)), Theorem 1 (a threshold policy is optimal) needs one of

    1. γ2 = q      2. 0 < d < b/5      3. 0 < −d < b/5      4. β < b/5

and Theorem 2 (the arm is indexable) needs β < 1/3.
"""

from typing import NamedTuple

from lazybandit.errors import InputError
from lazybandit.model import checks
from lazybandit.model.arm import Arm

# The bits of `Coverage.theorem1`, for conditions 1 to 4.
THEOREM1_FLAGS = {
    "large_K": 1,
    "weak_positive_correlation": 2,
    "weak_negative_correlation": 4,
    "small_beta": 8,
}
_ROUNDING = 1e-14  # 0.3 − 0.1 falls short of 0.2 in binary, but must not pass for d < 0.2


class Coverage(NamedTuple):
    """What the paper's theorems say of an arm. It plays no part in any verdict."""

    theorem1: int  # bit k − 1 is set where condition k holds
    theorem2: bool

    @property
    def conditions(self) -> tuple[int, ...]:
        """The numbers of the conditions of Theorem 1 that hold."""
        return tuple(k + 1 for k in range(len(THEOREM1_FLAGS)) if self.theorem1 >> k & 1)


_COVERAGES = [(Coverage(bits, False), Coverage(bits, True)) for bits in range(16)]


def forgets(arm: Arm) -> bool:
    """Whether a rest leads to q from every belief, up to rounding: the paper's "large K"."""
    fewest = arm.K if isinstance(arm.K, (int, float)) else min(arm.K)
    return bool(abs(arm.p00 - arm.p10) ** fewest < _ROUNDING)


def theorem_coverage(arm: Arm, beta: float) -> Coverage:
    """The conditions of Theorems 1 and 2 that hold."""
    if not (type(beta) is float and 0 < beta < 1):  # a sweep calls this for every cell
        beta = checks.beta("beta", beta)
    if not isinstance(arm, Arm):
        raise InputError(
            f"arm is a {type(arm).__name__}, but the theorems are about a two-state Arm."
        )
    feedback = arm.rho1 - arm.rho0
    ratio = (arm.R1 - arm.R0) / feedback if feedback else 0.0
    if ratio <= 0 or beta == 1 or arm.extensions:  # outside the paper's assumptions
        return _COVERAGES[0][False]
    limit = (ratio if ratio < 1 else 1) / 5 - _ROUNDING
    d = arm.p00 - arm.p10
    bits = forgets(arm) + 2 * (0 < d < limit) + 4 * (0 < -d < limit) + 8 * (beta < limit)
    return _COVERAGES[bits][beta < 1 / 3]
