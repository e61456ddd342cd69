"""The values of playing and of resting at each subsidy, and the threshold between them."""

from dataclasses import dataclass
from functools import partial
from typing import Any

from lazybandit.experiment.cells import Cell
from lazybandit.experiment.experiment import Experiment
from lazybandit.quantities.common import require_two_state, reward_variable
from lazybandit.quantities.dimensions import shared_dimensions
from lazybandit.solvers.values import Values, value_functions
from lazybandit.store.layout import Variable

# The field of `Values` that each variable holds.
_FIELDS = {
    "play_value": "play",
    "rest_value": "rest",
    "threshold": "threshold",
    "value_error": "error",
    "values_converged": "converged",
}


@dataclass(frozen=True)
class ValuesQuantity:
    version = 1
    reads = ("tol", "solver.values", "paper")

    def variables(self, experiment: Experiment) -> list[Variable]:
        require_two_state("values", experiment)
        curves = shared_dimensions(experiment, "arm", "subsidy", "belief")
        dims, reward = curves[:2], partial(reward_variable, experiment, optional=True)
        return [
            reward("play_value", "V_S: the value of playing now", curves),
            reward("rest_value", "V_NS: the value of resting now", curves),
            Variable("threshold", "belief at which the better action changes", dims, optional=True),
            reward("value_error", "largest absolute error of the values", dims),
            Variable.yes_no("values_converged", "whether the values met their tolerance", dims),
        ]

    def compute(self, cell: Cell) -> dict[str, Any]:
        experiment = cell.experiment
        found = [
            [_solve(arm, cell.beta, subsidy, experiment) for subsidy in experiment.subsidies]
            for arm in cell.entries
        ]
        return {
            name: [[getattr(values, field) for values in row] for row in found]
            for name, field in _FIELDS.items()
        }


def _solve(arm: Any, beta: float, subsidy: float, experiment: Experiment) -> Values:
    beliefs = experiment.belief_array
    if experiment.solver["values"] == "paper":
        from lazybandit.paper.algorithms import gauss_seidel_values

        return gauss_seidel_values(arm, beta, subsidy, beliefs, settings=experiment.paper)
    return value_functions(arm, beta, subsidy, beliefs, tol=experiment.tol)
