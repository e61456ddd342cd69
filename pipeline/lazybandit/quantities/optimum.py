"""The value of the best policy, for a bandit of a few arms."""

from typing import Any

from lazybandit.experiment.cells import Cell
from lazybandit.experiment.experiment import Experiment
from lazybandit.paper.optimum import check_size, optimal_value
from lazybandit.quantities import Quantity
from lazybandit.store.layout import Variable


def _variables(config: Experiment) -> list[Variable]:
    return [
        Variable("optimal_value", "value of the best policy, from below"),
        Variable("optimal_error", "most by which the exact optimum exceeds optimal_value"),
        Variable.yes_no("optimal_converged", "whether optimal_error is within the tolerance"),
    ]


def _compute(cell: Cell, config: Experiment) -> dict[str, Any]:
    best = optimal_value(
        cell.arms, cell.beta, plays=cell.plays, beliefs=cell.beliefs, tol=config.tol
    )
    return {
        "optimal_value": best.value,
        "optimal_error": best.error,
        "optimal_converged": best.converged,
    }


QUANTITY = Quantity(
    variables=_variables,
    compute=_compute,
    settings=("initial_beliefs",),
    check=lambda config: check_size(config.arm_count),
)
