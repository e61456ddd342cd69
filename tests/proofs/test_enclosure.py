import math

import numpy as np

import lazybandit as lb
from lazybandit.model.arm import standard_form
from lazybandit.proofs.enclosure import proved_by_enclosure, steps_of, tighten
from lazybandit.proofs.nodes import nodes_around_q
from lazybandit.solvers.two_state.slack import solve_curve
from tests.proofs.slopes import values


def test_enclosures_hold_the_slopes_of_an_independent_solver():
    random, widths = np.random.default_rng(0), []
    for _ in range(60):
        arm = lb.Arm(*random.random(2), *np.sort(random.random(2)), K=int(random.integers(1, 5)))
        chain, beta = standard_form(arm, 0.5).chain, random.uniform(0.8, 0.999)
        nodes = nodes_around_q(chain, 4)
        steps, n = steps_of(chain, beta, nodes), len(nodes) - 1
        first = n // 2 + int(random.integers(-12, 12))
        end, bounds = (
            first + int(random.choice([1, 1, 5])),
            np.outer([-1.0, 1], [steps.largest] * n),
        )
        for _ in range(200):
            tighten(steps, first, end, bounds, np.empty((6, n)))
        widths.append(np.diff(bounds, axis=0).mean())
        fine = np.interp(np.arange(16 * n + 1) / 16, range(n + 1), nodes)
        for z in fine[[16 * first, 16 * first + 7, 16 * end]]:
            slopes = -np.diff(values(arm, beta, z, fine)[0][::16]) / np.diff(nodes)
            assert (bounds[0] - 1e-8 <= slopes).all() and (slopes <= bounds[1] + 1e-8).all()
    assert np.median(widths) < 0.05


def test_nearly_every_uniform_arm_is_proved():
    random = np.random.default_rng(1)
    arms = [lb.Arm(*random.random(4), K=int(random.choice([1, 2, 3, 5, 10]))) for _ in range(3000)]
    found = [lb.check_indexability(arm, 0.99, margin=False) for arm in arms]
    assert sum(each.proved_by is None for each in found) <= 30
    assert sum(each.proved_by == "enclosure" for each in found) > 80
    assert all(each.verdict == "consistent" and math.isnan(each.margin) for each in found)


def test_no_arm_near_the_counterexamples_is_proved_unless_its_slack_is_positive():
    random, proved, failing = np.random.default_rng(2), 0, 0
    for _ in range(100):
        gap, beta, rho = 10 ** random.uniform(-4, -0.5), 1 - 10 ** random.uniform(-4, -0.5), 0.8
        arm = lb.Arm(gap / 2, 1 - gap / 2, rho, rho + random.uniform(0.01, 0.1))
        chain = standard_form(arm, beta).chain
        fails = solve_curve(chain, beta, nodes_around_q(chain, 4)).slack.min() < 0
        passes = proved_by_enclosure(chain, beta)
        assert not (fails and passes)
        proved, failing = proved + passes, failing + fails
    assert proved > 10 and failing > 5
