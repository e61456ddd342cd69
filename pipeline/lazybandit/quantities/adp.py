"""The bound of approximate dynamic programming, from the paper's linear program (14)."""

from typing import Any

from lazybandit.experiment.cells import Cell
from lazybandit.experiment.experiment import Experiment
from lazybandit.model.bandit import Bandit
from lazybandit.paper.programs import ADP_POINTS, check_size, refined_adp_bound
from lazybandit.quantities import Quantity
from lazybandit.store.layout import Variable


def _variables(config: Experiment) -> list[Variable]:
    return [
        Variable("adp_bound", "ADP upper bound on the value of every policy"),
        Variable("adp_error", "most by which adp_bound exceeds the exact ADP bound"),
        Variable.yes_no("adp_converged", "whether adp_error is within the tolerance"),
    ]


def _compute(cell: Cell, config: Experiment) -> dict[str, Any]:
    bound = refined_adp_bound(Bandit.of(cell.arms, cell.plays, cell.beliefs), cell.beta, config.tol)
    return {"adp_bound": bound.value, "adp_error": bound.error, "adp_converged": bound.converged}


QUANTITY = Quantity(
    variables=_variables,
    compute=_compute,
    settings=("initial_beliefs",),
    check=lambda config: check_size(len(config.arms), ADP_POINTS[0]),
)
