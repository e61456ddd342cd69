from dataclasses import replace

import numpy as np
import pytest

import lazybandit as lb
from lazybandit import PaperSettings
from tests import reference
from tests.paper.support import FIGURE5, any_arm, outcomes, reward

BELIEFS = np.linspace(0, 1, 11)
STEPS = (0.1, 0.01, 0.001)


def sharpened(step):
    return PaperSettings(grid_step=step, index_tol=step / 100, bound_tol=step / 100)


def assert_first_order(errors, constant):
    """The worst errors at STEPS fall with the step, as rounding to a grid should."""
    assert errors[0] > 3 * errors[1] > 9 * errors[2]
    assert errors[2] <= constant * STEPS[2]


@pytest.mark.parametrize(("subsidy", "printed", "true"), [(0.5, 0.72, 0.735), (0.6, 0.58, 0.579)])
def test_figure_5(subsidy, printed, true):
    coarse = lb.gauss_seidel_values(FIGURE5, 0.99, subsidy, settings=PaperSettings(grid_step=0.02))
    assert coarse.converged
    assert coarse.threshold == printed
    assert round(lb.value_functions(FIGURE5, 0.99, subsidy).threshold, 3) == true


def test_algorithm_2_solves_the_nearest_neighbour_chain():
    nodes, values = np.linspace(0, 1, 8), np.zeros(8)

    def ahead(pi, played):
        return sum(chance * values[round(7 * x)] for chance, x in outcomes(FIGURE5, pi, played))

    for _ in range(300):
        play = [reward(FIGURE5, pi) + 0.9 * ahead(pi, True) for pi in nodes]
        rest = [0.6 + 0.9 * ahead(pi, False) for pi in nodes]
        values = np.maximum(play, rest)
    settings = PaperSettings(grid_step=1 / 7, value_tol=1e-12)
    found = lb.gauss_seidel_values(FIGURE5, 0.9, 0.6, nodes, settings=settings)
    assert np.array([found.play, found.rest, found.value]) == pytest.approx(
        np.array([play, rest, values]), abs=1e-10
    )


def test_algorithm_2_approaches_the_default_solver():
    rng, errors = np.random.default_rng(2), np.zeros(3)
    for arm in (any_arm(rng) for _ in range(12)):
        subsidy = reward(arm, arm.q)
        exact = lb.value_functions(arm, 0.9, subsidy, BELIEFS, tol=1e-6)
        for k, step in enumerate(STEPS):
            found = lb.gauss_seidel_values(arm, 0.9, subsidy, BELIEFS, settings=sharpened(step))
            error = max(abs(found.play - exact.play).max(), abs(found.rest - exact.rest).max())
            assert found.converged
            assert found.error == pytest.approx(error, abs=1e-4)
            errors[k] = max(errors[k], error / abs(arm.R1 - arm.R0))
        assert found.threshold == pytest.approx(exact.threshold, abs=0.005)
    assert_first_order(errors, 1 / (1 - 0.9))


def test_algorithm_1_approaches_the_default_solver():
    rng, errors = np.random.default_rng(3), np.zeros(3)
    for arm in (any_arm(rng) for _ in range(8)):
        exact = lb.whittle_index(arm, 0.9, BELIEFS, tol=1e-6).index
        for k, step in enumerate(STEPS):
            found = lb.two_timescale_index(arm, 0.9, BELIEFS, settings=sharpened(step))
            assert found.converged
            assert found.error == pytest.approx(abs(found.index - exact), abs=1e-4)
            errors[k] = max(errors[k], abs(found.index - exact).max() / abs(arm.R1 - arm.R0))
    assert_first_order(errors, 1 / (1 - 0.9))


def test_algorithm_1_settles_where_a_constant_step_would_cycle():
    # Here V_S − V_NS falls about 50 times as fast as the subsidy rises.
    found = lb.two_timescale_index(FIGURE5, 0.99, [0.5], settings=PaperSettings(index_step=0.5))
    assert found.converged
    assert found.index == pytest.approx(lb.whittle_index(FIGURE5, 0.99, [0.5]).index, abs=0.002)


def test_algorithm_3_approaches_the_reference_bounds():
    errors = np.zeros(3)
    for case in reference.bandits():
        arms, plays = reference.arms(case["arms"]), case["plays"]
        for k, step in enumerate(STEPS):
            found = lb.finite_difference_bound(arms, 0.99, plays=plays, settings=sharpened(step))
            error = abs(found.value - case["bound"])
            assert found.converged
            assert found.error == pytest.approx(error, abs=1e-4)
            errors[k] = max(errors[k], error / plays)
        assert found.multiplier == pytest.approx(case["multiplier"], abs=0.002)
    assert_first_order(errors, 1 / (1 - 0.99))


@pytest.mark.parametrize("start", [None, -3, 4])
@pytest.mark.parametrize("plays", [1, 2, 3])
def test_algorithm_3_takes_any_start_and_a_negative_multiplier(start, plays):
    arms, beliefs = [lb.Arm(0.95, 0.3, 0, 1, K=10)] * 3, [1, 0.5, None]
    settings = PaperSettings(grid_step=0.002, start=start, bound_step=0.5)
    found = lb.finite_difference_bound(arms, 0.9, plays=plays, beliefs=beliefs, settings=settings)
    exact = lb.lagrangian_bound(arms, 0.9, plays=plays, beliefs=beliefs)
    assert found.converged
    assert found.value == pytest.approx(exact.value, abs=0.002 * plays / (1 - 0.9))


@pytest.mark.parametrize("limit", [{"max_sweeps": 3}, {"max_steps": 2}])
def test_a_limit_that_is_reached_is_reported(limit):
    settings = PaperSettings(**limit)
    assert not lb.two_timescale_index(FIGURE5, 0.99, [0.7], settings=settings).converged
    assert not lb.finite_difference_bound([FIGURE5] * 3, 0.99, settings=settings).converged
    values = lb.gauss_seidel_values(FIGURE5, 0.99, 0.5, settings=settings)
    assert values.converged == ("max_sweeps" not in limit)


def test_a_wild_step_is_reported_and_overflows_nothing():
    settings = PaperSettings(index_step=1e200, bound_step=1e200, max_steps=20, max_sweeps=5000)
    table = lb.two_timescale_index(FIGURE5, 0.9, [0.7], settings=settings)
    bound = lb.finite_difference_bound([FIGURE5] * 3, 0.9, settings=settings)
    assert not table.converged
    assert not bound.converged
    assert np.isfinite([*table.index, bound.value]).all()


def test_equal_rewards():
    arm = replace(FIGURE5, R0=2, R1=2)
    assert lb.two_timescale_index(arm, 0.9, BELIEFS).index == pytest.approx(2)
    assert lb.finite_difference_bound([arm] * 3, 0.9, plays=2).value == pytest.approx(40)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("grid_step", 0.03),
        ("grid_step", 2),
        ("grid_step", 1e-9),
        ("index_step", 0),
        ("bound_tol", -1),
        ("value_tol", "small"),
        ("start", float("inf")),
        ("max_steps", 2.5),
    ],
)
def test_a_bad_setting_is_named(name, value):
    with pytest.raises(lb.InputError, match=f"^{name} is"):
        PaperSettings(**{name: value})


def test_settings_of_another_type_are_refused():
    with pytest.raises(lb.InputError, match="must be a PaperSettings"):
        lb.two_timescale_index(FIGURE5, 0.9, settings={"grid_step": 0.1})
