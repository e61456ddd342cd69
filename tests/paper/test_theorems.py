import math
from dataclasses import replace

import pytest

import lazybandit as lb
from tests.paper.support import FIGURE5

ARM = lb.Arm(p00=0.8, p10=0.2, rho0=0.1, rho1=0.9, R0=0, R1=1, K=3)  # b = 1


@pytest.mark.parametrize(
    ("changes", "beta", "conditions", "theorem2"),
    [
        ({}, 0.9, (), False),
        ({"K": math.inf}, 0.9, (1,), False),
        ({"K": 20}, 0.9, (), False),  # 0.6^20 is small, but a rest still remembers
        ({"K": 100}, 0.9, (1,), False),
        ({"K": {1: 0.01, math.inf: 0.99}}, 0.9, (), False),
        ({"p00": 0.2}, 0.9, (1,), False),
        ({"p00": 0.39}, 0.9, (2,), False),
        ({"p00": 0.3, "p10": 0.1}, 0.9, (), False),  # d = b/5, though not in binary
        ({"p00": 0.01}, 0.9, (3,), False),
        ({}, 0.19, (4,), True),
        ({}, 0.2, (), True),
        ({}, 1 / 3, (), False),
        ({"p00": 0.25, "K": math.inf}, 0.1, (1, 2, 4), True),
        ({"R1": 0.4, "p00": 0.29}, 0.11, (2,), True),  # b = 1/2
        ({"R1": 0.4, "p00": 0.31}, 0.09, (4,), True),
        ({"R0": 2, "rho0": 1}, 0.1, (4,), True),  # the states renamed
        ({"R0": 2}, 0.1, (), False),  # the better state gives fewer ACKs
        ({"R0": 1}, 0.1, (), False),
        ({"rho0": 0.9}, 0.1, (), False),
    ],
)
def test_coverage(changes, beta, conditions, theorem2):
    coverage = lb.theorem_coverage(replace(ARM, **changes), beta)
    assert (coverage.conditions, coverage.theorem2) == (conditions, theorem2)


def test_no_theorem_covers_the_arm_of_figure_5_and_it_still_gets_a_verdict():
    assert lb.theorem_coverage(FIGURE5, 0.99) == (0, False)
    assert lb.check_indexability(FIGURE5, 0.99).verdict == "consistent"


def test_bad_input_is_refused():
    with pytest.raises(lb.InputError, match="beta is 2"):
        lb.theorem_coverage(ARM, 2.0)
    with pytest.raises(lb.InputError, match="two-state Arm"):
        lb.theorem_coverage([ARM], 0.5)
