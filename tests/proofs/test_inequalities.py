"""Each step of docs/theory.md, on random arms. These are checks of the proofs, and no proofs."""

import math

import numpy as np
import pytest

import lazybandit as lb
from lazybandit.model.arm import standard_form
from lazybandit.proofs.theorems import covered_by_theorem
from tests import slow_solver
from tests.proofs.slopes import CELLS, X, at, average, fixed_point, slope, values

EDGES = np.arange(CELLS + 1) / CELLS


def cases(sign, count=15):
    """Arms with this sign of p00 − p10, each with a β and a threshold above q."""
    random = np.random.default_rng(sign + 1)
    for _ in range(count):
        p00, p10 = np.sort(random.beta(0.6, 0.6, 2).clip(0.02, 0.98))[::-sign]
        arm = lb.Arm(p00, p10, *np.sort(random.random(2)), K=int(random.choice([1, 2, 3, 6])))
        z = EDGES[int(random.uniform(arm.q, max(p00, p10)) * CELLS) + 1]
        yield arm, random.uniform(0.5, 0.99), z


def holds(difference, where=True):
    """Is it at least zero? The cells move a jump a little, so that is asked on average."""
    return (np.minimum(difference, 0) * where).mean() > -1e-3


def decreases(f):
    return holds(np.minimum.accumulate(f) - f)


def shifted(x, start, end):
    """The shift of the odds that takes `start` to `end`."""
    odds = x / (1 - x) * end / (1 - end) * (1 - start) / start
    return odds / (1 + odds)


@pytest.mark.parametrize("sign", [1, -1])
def test_the_slope_equation_gives_the_slopes_of_the_values(sign):
    for arm, beta, z in cases(sign):
        for solved, integral in zip(slope(arm, beta, z), values(arm, beta, z, EDGES), strict=True):
            assert np.abs(solved + np.diff(integral) * CELLS).mean() < 2e-3


def test_each_step_for_positive_correlation():
    for arm, beta, z in cases(1):
        (shift, m), (w, j) = slow_solver.rest_map(arm), slope(arm, beta, z)
        a, b, rested = beta * (arm.p00 - arm.p10), beta * m, shift + m * X
        assert decreases(w) and w.min() >= 0 and w.max() <= 1 / (1 - a)
        assert holds(j - (1 - b), z > X)
        for y in (z, (z + 1) / 2, (z + 9) / 10):
            after = shift + m * y
            up = shifted(X, after, y)
            assert (shifted(rested, after, y) >= X)[y > X].all()  # (3)
            assert (shift + m * up <= X)[after < X].all()
            assert holds(at(average(arm, w), up) - average(arm, at(w, up)))  # (2)
            v, h = (
                fixed_point(
                    lambda v, end=end, a=a, w=w, arm=arm: np.where(
                        end > X, 1 + a * average(arm, v), w
                    )
                )
                for end in (y, after)
            )
            assert holds(at(v, up) - (1 - b + b * h), up < y - 1 / CELLS)  # (4) and (5)
            assert decreases(v) and holds(v - w - (1 - b) * ((z < X) & (y > X)))
        gains, least = values(arm, beta, z, EDGES)[1], (1 - b) * (z - EDGES)
        assert (gains - least)[z >= EDGES].min() > -1e-5
        assert (gains - (1 - beta) * least)[z <= EDGES].max() < 1e-5


def test_each_step_for_negative_correlation():
    covered = 0
    for arm, beta, z in cases(-1, 60):
        if covered_by_theorem(standard_form(arm, beta).chain, beta):
            (w, j), m, covered = slope(arm, beta, z), slow_solver.rest_map(arm)[1], covered + 1
            a, b = beta * (arm.p10 - arm.p00), beta * abs(m)
            most = 1 if m >= 0 else 1 / (1 - a * b)
            assert 1 - a * most - 1e-6 <= w[z > X].min() <= w.max() <= most + 1e-6
            assert decreases(w)
            assert j.min() > (1 - a - b - 1e-6 if m >= 0 else 0)
    assert 30 < covered < 60


@pytest.mark.parametrize(("k", "edge"), [(1, 0.618), (2, 0.618), (3, 0.724), (4, 0.724)])
def test_the_theorem_for_negative_correlation_ends_at_the_root_of_its_condition(k, edge):
    inside, outside = (lb.Arm(0.1, 0.1 + d, 0.3, 0.6, K=k) for d in (edge, edge + 0.001))
    proofs = [lb.check_indexability(arm, 1 - 1e-9).proved_by for arm in (inside, outside)]
    assert proofs == ["theorem", "enclosure"]


def test_a_rest_that_flips_is_outside_the_theorem_for_positive_correlation():
    arm = lb.Arm(0.9, 0.1, 0.3, 0.6, rest_p00=0.1, rest_p10=0.9)
    assert lb.check_indexability(arm, 0.99).proved_by != "theorem"
    assert math.isnan(lb.check_indexability(lb.Arm(0.9, 0.1, 0.3, 0.6), 0.99).slack)
