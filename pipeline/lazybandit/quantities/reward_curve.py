"""How each policy's discounted reward builds up over the sessions."""

from typing import Any

from lazybandit.experiment.cells import Cell
from lazybandit.experiment.experiment import Experiment
from lazybandit.quantities import Quantity, _dimensions, policies
from lazybandit.store.layout import Dimension, Variable


def variables(config: Experiment) -> list[Variable]:
    sessions = Dimension("session", "sessions played", range(1, config.sessions + 1))
    dims = (_dimensions.policies(config), sessions)
    return [Variable("reward_curve", "expected discounted reward so far", dims)]


def compute(cell: Cell, config: Experiment) -> dict[str, Any]:
    return {"reward_curve": [result.reward_curve for result in policies.evaluated(cell, config)]}


QUANTITY = Quantity(variables=variables, compute=compute, settings=policies.SETTINGS)
