"""The values of playing and of resting at each subsidy, and the threshold between them."""

from typing import Any

from lazybandit.experiment.cells import Cell
from lazybandit.experiment.experiment import Experiment
from lazybandit.quantities import Quantity, _dimensions
from lazybandit.solvers.values import Values, value_functions
from lazybandit.store.layout import Dimension, Variable

# The field of `Values` that each variable holds.
_FIELDS = {
    "play_value": "play",
    "rest_value": "rest",
    "threshold": "threshold",
    "value_error": "error",
    "values_converged": "converged",
}


def variables(config: Experiment) -> list[Variable]:
    dims = (_dimensions.arms(config), Dimension("subsidy", "reward for a rest", config.subsidies))
    curves = (*dims, _dimensions.beliefs(config))
    return [
        Variable("play_value", "V_S: the value of playing now", curves),
        Variable("rest_value", "V_NS: the value of resting now", curves),
        Variable("threshold", "belief at which the better action changes", dims),
        Variable("value_error", "largest absolute error of the values", dims),
        Variable.yes_no("values_converged", "whether the values met their tolerance", dims),
    ]


def _solve(arm: Any, beta: float, subsidy: float, config: Experiment) -> Values:
    if config.solver["values"] == "paper":
        from lazybandit.paper.algorithms import gauss_seidel_values

        return gauss_seidel_values(arm, beta, subsidy, config.belief_array, settings=config.paper)
    return value_functions(arm, beta, subsidy, config.belief_array, tol=config.tol)


def compute(cell: Cell, config: Experiment) -> dict[str, Any]:
    found = [
        [_solve(arm, cell.beta, eta, config) for eta in config.subsidies] for arm in cell.entries
    ]
    return {
        name: [[getattr(values, field) for values in row] for row in found]
        for name, field in _FIELDS.items()
    }


QUANTITY = Quantity(
    variables=variables,
    compute=compute,
    settings=("beliefs", "subsidies", "solver.values", "paper"),
)
