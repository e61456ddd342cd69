import math
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

import lazybandit as lb
from lazybandit.paper.misprints import part
from tests.paper.support import case1_arm, case2_arm, pick

SEEN = lb.Arm(p00=0.7, p10=0.2, rho0=0, rho1=1, K=3)
NO_FALSE_ACK = lb.Arm(p00=0.7, p10=0.2, rho0=0, rho1=0.9, R0=0, R1=0.9, K=math.inf)


def with_a_formula(arm, beliefs):
    return [pi for pi in beliefs if arm.rho1 == 1 or not arm.q <= pi < arm.p00]


@pytest.mark.parametrize(
    ("draw", "parts"),
    [(case1_arm, {"A1", "A2", "A3", "A4"}), (case2_arm, {"A1", "A2(a)", "A2(b)", "A2(c)", "A4"})],
)
def test_closed_forms_match_the_default_solver_on_1000_arms(draw, parts):
    rng, met = np.random.default_rng(1), Counter()
    for _ in range(1000):
        arm, beta = draw(rng), pick(rng, (rng.uniform(0.01, 0.99), 0.9, 0.99))
        ends = np.array([0, arm.p10, arm.q, arm.p00, 1])
        beliefs = with_a_formula(arm, [*ends, *rng.uniform(ends[:-1], ends[1:], (2, 4)).ravel()])
        expected = lb.whittle_index(arm, beta, beliefs, tol=1e-10).index
        found = lb.closed_form_index(arm, beta, beliefs)
        assert np.abs(found - expected).max() <= 1e-9, (arm, beta)
        met.update(part(arm, pi) for pi in beliefs)
    assert {name for name, count in met.items() if count >= 50} == parts


@pytest.mark.parametrize("base", [SEEN, NO_FALSE_ACK])
@pytest.mark.parametrize(("p00", "p10"), [(1, 0.3), (0.6, 0), (0.999, 0.001)])
def test_transition_probabilities_at_the_edge(base, p00, p10):
    arm = replace(base, p00=p00, p10=p10)
    beliefs = with_a_formula(arm, [*np.linspace(0, 1, 21), np.nextafter(arm.q, 1)])
    expected = lb.whittle_index(arm, 0.9, beliefs, tol=1e-8)
    found = lb.closed_form_index(arm, 0.9, beliefs)
    assert (np.abs(found - expected.index) <= 1e-9 + expected.error).all()


def test_a_finite_k_that_forgets_up_to_rounding_is_case_2():
    beliefs = [0.1, 0.3, 0.9]
    found = lb.closed_form_index(replace(NO_FALSE_ACK, K=60), 0.99, beliefs)
    assert found == pytest.approx(lb.whittle_index(NO_FALSE_ACK, 0.99, beliefs).index, abs=1e-9)


@pytest.mark.parametrize(
    ("arm", "cause"),
    [
        (replace(SEEN, p00=0.1), "p00 > p10"),
        (replace(SEEN, p00=0.2), "p00 > p10"),
        (replace(SEEN, R0=2), "R0 ≤ R1"),
        (replace(SEEN, rho0=0.1), "rho0 = 0"),
        (replace(NO_FALSE_ACK, R1=1), "R1 = rho1"),
        (replace(NO_FALSE_ACK, R0=0.1), "R0 = 0"),
        (replace(NO_FALSE_ACK, K=10), "K = inf"),
        (NO_FALSE_ACK, "0.5 lies between q = 0.4 and p00 = 0.7"),
        ("arm", "two-state Arm"),
    ],
)
def test_outside_its_conditions_a_closed_form_is_refused(arm, cause):
    with pytest.raises(lb.InputError, match=f"{cause}.*whittle_index"):
        lb.closed_form_index(arm, 0.9, [0.5])


def test_bad_values_are_refused():
    with pytest.raises(lb.InputError, match="beta is 1"):
        lb.closed_form_index(SEEN, 1, [0.5])
    with pytest.raises(lb.InputError, match="beliefs holds 2"):
        lb.closed_form_index(SEEN, 0.9, [2])
    with pytest.raises(lb.UndefinedError, match="no stationary belief"):
        lb.closed_form_index(replace(SEEN, p00=1, p10=0), 0.9, [0.5])
