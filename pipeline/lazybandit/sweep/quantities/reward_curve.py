"""How each policy's discounted reward builds up over the sessions."""

from typing import Any

from lazybandit.store.layout import Dimension, Variable
from lazybandit.sweep.cells import Cell
from lazybandit.sweep.config import Config
from lazybandit.sweep.quantities import Quantity, _dimensions, policies


def variables(config: Config) -> list[Variable]:
    sessions = Dimension("session", "sessions played", range(1, config.sessions + 1))
    dims = (_dimensions.policies(config), sessions)
    return [Variable("reward_curve", "expected discounted reward so far", dims)]


def compute(cell: Cell, config: Config) -> dict[str, Any]:
    return {"reward_curve": [result.reward_curve for result in policies.evaluated(cell, config)]}


QUANTITY = Quantity(variables=variables, compute=compute, settings=policies.SETTINGS)
