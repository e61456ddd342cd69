"""The wider models, against published values and a slow solver."""

from dataclasses import replace

import numpy as np
import pytest

import lazybandit as lb
from lazybandit.solvers.routes import Route, route_for
from tests import random_arms, reference, slow_lattice
from tests.random_arms import belief_of, revealed, sometimes_absent
from tests.slow_lattice import Lattice

GROUPS = ("average_index", "collapsing_index", "availability_index", "rest_chain_index")


@pytest.mark.parametrize("case", [case for name in GROUPS for case in reference.wider(name)])
def test_reference_indices(case):
    table = lb.whittle_index(lb.Arm(**case["Arm"]), case["beta"], case["beliefs"])
    assert table.converged
    assert table.index == pytest.approx(case["index"], abs=case["tolerance"])


@pytest.mark.parametrize("case", reference.wider("finite_bandits"))
def test_reference_bounds(case):
    arms = [lb.FiniteArm(**arm) for arm in case["FiniteArms"]]
    bound = lb.lagrangian_bound(arms, case["beta"], plays=case["plays"], beliefs=case["starts"])
    assert bound.converged
    assert bound.value == pytest.approx(case["bound"], abs=case["tolerance"])


CELLS = {2: 1500, 3: 160}
LATTICE_ERROR = {2: 1e-4, 3: 3e-3}  # of the slow solver's indices and values


def finite_arm():
    return random_arms.finite(np.random.default_rng(0))


def slack(arm):
    return LATTICE_ERROR[arm.states] if isinstance(arm, lb.Arm) or getattr(arm, "rho", 0) else 1e-7


@pytest.mark.parametrize("beta", [0.9, 1])
@pytest.mark.parametrize("draw", random_arms.WIDER)
def test_the_index_and_the_values_match_the_slow_solver(draw, beta):
    random = np.random.default_rng(5)
    arm = draw(random)
    beliefs = [belief_of(arm, random) for _ in range(2)]
    slow = Lattice(arm, beta, CELLS[arm.states], beliefs)
    table = lb.whittle_index(arm, beta, beliefs)
    assert table.converged
    expected = [slow.index(*pair) for pair in zip(beliefs, table.index, strict=True)]
    assert table.index == pytest.approx(expected, abs=slack(arm))

    found = lb.value_functions(arm, beta, table.index[0], beliefs, tol=1e-3)
    rest, play, level = slow.values(table.index[0], beliefs)
    assert found.converged
    assert found.play - found.rest == pytest.approx(play - rest, abs=found.error + slack(arm))
    if beta == 1:
        assert found.average == pytest.approx(level, abs=found.error + slack(arm) / 10)
    else:
        assert (found.play - found.error <= play + 1e-9).all()  # the slow values are upper bounds
        assert found.play == pytest.approx(play, abs=found.error + slack(arm))


@pytest.mark.parametrize(
    ("arm", "beta"),
    [
        (lb.Arm(0.95, 0.05, 0.2, 0.8), 0.99),
        (lb.Arm(0.95, 0.05, 0.4, 0.6, K=3), 1),
        (lb.Arm(0.99, 0.02, 0, 1, 5, -30), 0.99),
        (lb.Arm(0.1, 0.9, 0.3, 0.8, 0, 100), 1),
        (lb.Arm(0.8, 0.2, 0.3, 0.6, rest_p00=0.95, rest_p10=0.3, rest_R1=1), 1),
    ],
)
def test_the_general_route_states_its_error_and_not_much_more(arm, beta):
    exact = lb.whittle_index(arm, beta, beliefs := np.arange(21) / 20, tol=1e-6)
    table = Route(arm, beta).index(beliefs, tol=1e-2)
    missed = np.abs(table.index - exact.index)
    assert (missed <= table.error + exact.error + 1e-12).all()
    assert missed.max() > table.error.max() / 100


@pytest.mark.parametrize("states", [4, 5])
def test_the_bounds_on_the_values_put_each_index_within_its_error(states):
    random = np.random.default_rng(states)
    arm = random_arms.noisy(random, states)
    table = lb.whittle_index(arm, 0.7, belief := belief_of(arm, random), tol=1e-2)
    assert table.converged
    for sign in (-1, 1):
        subsidy = table.index[0] + sign * (table.error[0] + 1e-4)
        found = lb.value_functions(arm, 0.7, subsidy, belief, tol=1e-5)
        assert sign * (found.rest - found.play) > found.error


@pytest.mark.parametrize("beta", [0.9, 1])
@pytest.mark.parametrize("absent", [False, True])
def test_the_bound_of_a_mixed_bandit_matches_the_slow_solver(absent, beta):
    random = np.random.default_rng(1)
    draws = [draw for draw in random_arms.WIDER if absent or draw is not sometimes_absent]
    arms = [draw(random) for draw in draws]
    beliefs = [belief_of(arm, random) for arm in arms]
    bound = lb.lagrangian_bound(arms, beta, plays=2, beliefs=beliefs)
    expected = slow_lattice.bound(arms, beta, 2, beliefs, {2: 200, 3: 100}, signed=not absent)
    assert bound.converged
    assert bound.value - bound.error <= expected + 1e-7
    assert bound.value == pytest.approx(expected, abs=bound.error + (5e-3 if beta < 1 else 5e-4))


@pytest.mark.parametrize("beta", [0.9, 1])
def test_the_multiplier_is_not_negative_where_arms_can_be_absent(beta):
    arm = lb.Arm(0.7, 0.2, 0.2, 0.8, -2, -1)
    assert lb.lagrangian_bound([arm] * 2, beta).multiplier < 0
    bound = lb.lagrangian_bound([replace(arm, availability=0.9)] * 2, beta)
    assert (bound.multiplier, bound.value) == (0, pytest.approx(0, abs=1e-9))


@pytest.mark.parametrize("beta", [0.9, 1])
@pytest.mark.parametrize("draw", [random_arms.with_own_rest, random_arms.finite, revealed])
def test_playing_every_arm_gives_the_highest_multiplier(draw, beta):
    random = np.random.default_rng(2)
    arm = draw(random)
    start = belief_of(arm, random)
    slow = Lattice(arm, beta, CELLS[arm.states] // 2, [start])
    bound = lb.lagrangian_bound([arm], beta, beliefs=[start])

    def value(subsidy):
        rest, play, level = slow.values(subsidy, [start])
        return max(rest[0], play[0]) if beta < 1 else level

    assert value(bound.multiplier - 1e-3) == pytest.approx(bound.value, abs=1e-7)
    if beta < 1:  # an average does not depend on the beliefs that are met only at first
        assert value(bound.multiplier + 0.02) > bound.value + 1e-7


# Two good states that are alike. Their rows differ, but not in the chance of the bad state.
TWO = lb.Arm(0.8, 0.15, 0.2, 0.85, 0.1, 1, K=2)
THREE = lb.MultiStateArm(
    [[0.8, 0.15, 0.05], [0.15, 0.7, 0.15], [0.15, 0.25, 0.6]], [0.1, 1, 1], 2, [0.2, 0.85, 0.85]
)


@pytest.mark.parametrize("beta", [0.95, 1])
def test_two_good_states_that_are_alike_make_a_two_state_arm(beta):
    beliefs = np.random.default_rng(3).dirichlet(np.ones(3), 6)
    three, two = lb.whittle_index(THREE, beta, beliefs), lb.whittle_index(TWO, beta, beliefs[:, 0])
    assert three.converged
    assert (np.abs(three.index - two.index) <= three.error + two.error).all()
    assert lb.check_indexability(THREE, beta).verdict == "consistent"
    for solve, count in ((lb.lagrangian_bound, 3), (lb.optimal_value, 2)):
        three, two = (solve([arm] * count, beta) for arm in (THREE, TWO))
        assert three.converged
        assert three.value == pytest.approx(two.value, abs=three.error + two.error)


@pytest.mark.parametrize("beta", [0.9, 1])
@pytest.mark.parametrize("arm", [TWO, replace(TWO, availability=0.6), THREE, finite_arm()])
def test_the_error_of_an_index_grows_with_the_range_of_the_rewards(arm, beta):
    fields = [name for name in vars(arm) if name.startswith("R")]
    larger = replace(arm, **{name: 1024 * np.array(getattr(arm, name)) for name in fields})
    one, other = (lb.whittle_index(each, beta, tol=1e-2) for each in (arm, larger))
    assert one.error.max() > 0
    assert other.index == pytest.approx(1024 * one.index)
    assert other.error == pytest.approx(1024 * one.error, rel=1e-6, abs=0)


def test_priorities_do_not_depend_on_what_else_is_asked():
    beliefs = np.random.default_rng(4).dirichlet(np.ones(3), 300)
    together = Route(THREE, 0.9).priorities(beliefs).index
    apart = Route(THREE, 0.9).priorities(beliefs[:-4:-1]).index
    assert apart.tolist() == together[:-4:-1].tolist()


def test_the_advantage_with_few_sessions_to_go():
    arm, route = finite_arm(), route_for(finite_arm(), 0.9)
    moves, rewards = np.array([arm.P_rest, arm.P_play]), np.array([arm.R_rest, arm.R_play])
    worth = rewards
    for horizon in (1, 2, 3):
        assert route.horizon_advantage(horizon, [0, 1, 2]) == pytest.approx(worth[1] - worth[0])
        worth = rewards + 0.9 * moves @ worth.max(axis=0)


MIXING, STILL = [[0.5, 0.5], [0.3, 0.7]], np.eye(2)


@pytest.mark.parametrize(
    "arm",
    [
        lb.Arm(1, 0, 0.2, 0.8),
        lb.Arm(1, 0, 0.2, 0.8, availability=0.5),
        lb.FiniteArm(STILL, STILL, [0, 0], [0, 1]),
        lb.FiniteArm([[0, 1, 0], [0, 1, 0], [0, 0, 1]], np.eye(3)[[2, 1, 2]], [0] * 3, [0, 0, 1]),
        lb.MultiStateArm(STILL, [0, 1]),
        lb.MultiStateArm(np.eye(3), [0, 0.5, 1], rho=[0.1, 0.5, 0.9]),
    ],
)
def test_an_average_that_depends_on_the_start_is_undefined(arm):
    starts = [0] * 2
    for solve in (
        lambda: lb.whittle_index(arm, 1),
        lambda: lb.check_indexability(arm, 1),
        lambda: lb.value_functions(arm, 1, 0.5),
        lambda: lb.lagrangian_bound([arm] * 2, 1, beliefs=starts),
    ):
        with pytest.raises(lb.UndefinedError, match="average can depend on"):
            solve()


def test_an_arm_that_freezes_at_rest_has_an_average_but_no_index_for_it():
    arms = [lb.FiniteArm(STILL, MIXING, [0, 0], [0, reward]) for reward in (1, 0.5)]
    with pytest.raises(lb.UndefinedError, match="while it rests"):
        lb.whittle_index(arms[0], 1)
    for solve in (lb.lagrangian_bound, lb.optimal_value):
        assert solve(arms, 1).value == pytest.approx(0.5 / 0.8, abs=1e-4)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: lb.whittle_index(THREE, 0.9, [0.5, 0.5]), r"beliefs\[0\] has 2 entries"),
        (lambda: lb.whittle_index(THREE, 0.9, [[0.5, 0.5, 0.5]]), "sums to 1.5"),
        (lambda: lb.whittle_index(THREE, 0.9, []), "beliefs"),
        (lambda: lb.whittle_index(THREE, 0.9, [[1, 0, 0], [1, 0]]), "beliefs"),
        (lambda: lb.optimal_value([THREE] * 6, 0.9), "joint states"),
        (
            lambda: lb.lagrangian_bound([lb.MultiStateArm(np.eye(65), [0] * 65)], 0.9, beliefs=[0]),
            "beyond 64",
        ),
    ],
)
def test_what_is_out_of_reach_is_refused(call, message):
    with pytest.raises(lb.InputError, match=message):
        call()
