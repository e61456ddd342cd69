"""The value of the best policy, for a bandit of a few arms."""

from dataclasses import dataclass
from typing import Any

from lazybandit.experiment.cells import Cell
from lazybandit.experiment.experiment import Experiment
from lazybandit.quantities.common import reward_variable
from lazybandit.solvers.optimum import check_size, optimal_value
from lazybandit.store.layout import Variable


@dataclass(frozen=True)
class OptimumQuantity:
    version = 2

    def variables(self, experiment: Experiment) -> list[Variable]:
        check_size(experiment.arm_count)
        return [
            reward_variable(experiment, "optimal_value", "value of the best policy, from below"),
            reward_variable(experiment, "optimal_error", "most by which optimal_value is too low"),
            Variable.yes_no("optimal_converged", "whether optimal_error is within the tolerance"),
        ]

    def compute(self, cell: Cell) -> dict[str, Any]:
        best = optimal_value(
            cell.arms, cell.beta, plays=cell.plays, beliefs=cell.beliefs, tol=cell.experiment.tol
        )
        return {
            "optimal_value": best.value,
            "optimal_error": best.error,
            "optimal_converged": best.converged,
        }
