"""The banded solver, against LAPACK on the full matrix."""

import numpy as np
import pytest

from lazybandit.solvers.two_state import banded


def chain(n, reach, beta):
    """Mostly short moves, in a shuffled order, with a few long ones and a few of no weight."""
    random = np.random.default_rng(n)
    place = random.permutation(n)
    steps = random.integers(-reach, reach + 1, (n, 5))
    steps += random.integers(-n, n, (n, 5)) * (random.random((n, 5)) < 0.01)
    targets = np.argsort(place)[(place[:, None] + steps).clip(0, n - 1)]
    weights = beta * random.dirichlet(np.ones(5), n) * (random.random((n, 5)) < 0.98)
    return place, targets, weights, random.random(n)


@pytest.mark.parametrize("n", [1, 2, 3, 4, 5, 8, 11, 50, 201])
@pytest.mark.parametrize(("reach", "beta"), [(0, 0.5), (2, 0.9999), (30, 0.99)])
def test_both_systems_are_solved(n, reach, beta):
    place, targets, weights, given = chain(n, reach, beta)
    matrix = np.eye(n)
    np.subtract.at(matrix, (np.arange(n)[:, None], targets), weights)
    factors = banded.factor(place, targets, weights)
    for solve, full in ((banded.values_of, matrix), (banded.visits_of, matrix.T)):
        expected = np.linalg.solve(full, given)
        np.testing.assert_allclose(solve(factors, given), expected, rtol=1e-14 / (1 - beta))


def test_vector_instructions_give_the_bits_that_python_does(monkeypatch):
    *moves, given = chain(83, 12, 0.99)

    def solved():
        factors = banded.factor(*moves)
        return [*factors, banded.values_of(factors, given), banded.visits_of(factors, given)]

    compiled = solved()
    for name, value in list(vars(banded).items()):
        monkeypatch.setattr(banded, name, getattr(value, "py_func", value))
    for ours, expected in zip(compiled, solved(), strict=True):
        np.testing.assert_array_equal(ours, expected)
