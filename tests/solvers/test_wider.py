"""The wider models, against published values and a slow solver."""

from dataclasses import replace

import numpy as np
import pytest

import lazybandit as lb
from tests import reference, slow_lattice
from tests.random_arms import seeded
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
