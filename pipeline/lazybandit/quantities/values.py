"""The values of playing and of resting at each subsidy, and the threshold between them."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from lazybandit.experiment.cells import Cell
from lazybandit.experiment.experiment import Experiment
from lazybandit.model.arm import Arm
from lazybandit.model.finite import FiniteArm, MultiStateArm
from lazybandit.quantities import common
from lazybandit.quantities.dimensions import shared_dimensions
from lazybandit.solvers.values import Values, value_functions
from lazybandit.store.layout import Variable

_PREFIXES = {Arm: "", FiniteArm: "state_", MultiStateArm: "rested_"}
_ACTIONS = {"play": "V_S: the value of a play", "rest": "V_NS: the value of a rest"}


@dataclass(frozen=True)
class ValuesQuantity:
    version = 1
    reads = ("tol", "solver.values", "paper")

    def variables(self, experiment: Experiment) -> list[Variable]:
        common.check_solver("values", experiment)
        dims = shared_dimensions(experiment, "arm", "subsidy")
        reward = partial(common.reward_variable, experiment, optional=True)
        value: Callable[..., Variable] = reward
        if experiment.average:  # the values are then differences between totals
            value = partial(Variable, attrs={"units": "relative total reward"}, optional=True)
        average = reward("subsidised_average", "best long-run average, subsidy included", dims)
        return [
            *(
                value(f"{_PREFIXES[kind]}{action}_value", f"{text}{of}", (*dims, *own))
                for kind, of, own in common.table_forms(experiment)
                for action, text in _ACTIONS.items()
            ),
            *[average] * experiment.average,
            Variable("threshold", "belief at which the better action changes", dims, optional=True),
            value("value_error", "largest absolute error of the values", dims),
            Variable.yes_no("values_converged", "whether the values met their tolerance", dims),
        ]

    def compute(self, cell: Cell) -> dict[str, Any]:
        experiment = cell.experiment
        solved = [
            [_solve(arm, cell.beta, subsidy, experiment) for subsidy in experiment.subsidies]
            for arm in cell.entries
        ]

        def each(field: str) -> list[Any]:
            return [np.array([getattr(values, field) for values in row]) for row in solved]

        found: dict[str, Any] = {
            "threshold": each("threshold"),
            "value_error": each("error"),
            "values_converged": each("converged"),
        }
        for action in _ACTIONS:
            names = {kind: f"{prefix}{action}_value" for kind, prefix in _PREFIXES.items()}
            found |= common.tables_by_kind(cell, names, each(action))
        return found | {"subsidised_average": each("average")} if cell.beta == 1 else found


def _solve(arm: Any, beta: float, subsidy: float, experiment: Experiment) -> Values:
    beliefs = common.table_beliefs(arm, experiment)
    if experiment.solver["values"] == "paper":
        from lazybandit.paper.algorithms import gauss_seidel_values

        return gauss_seidel_values(arm, beta, subsidy, beliefs, settings=experiment.paper)
    return value_functions(arm, beta, subsidy, beliefs, tol=experiment.tol)
