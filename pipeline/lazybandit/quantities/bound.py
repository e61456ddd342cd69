"""The Lagrangian bound of the bandit, and of the model that the policies believe in."""

from typing import Any

from lazybandit.experiment.cells import Cell
from lazybandit.experiment.experiment import Experiment
from lazybandit.model.arm import Arm
from lazybandit.quantities import Quantity
from lazybandit.solvers.bound import Bound, lagrangian_bound
from lazybandit.store.layout import Variable


def variables(config: Experiment) -> list[Variable]:
    assumed = [
        Variable("assumed_bound", "Lagrangian bound of the assumed model, not of the true one"),
        Variable("assumed_bound_error", "absolute error of the assumed bound"),
    ]
    return [
        Variable("lagrangian_bound", "upper bound on the value of every policy"),
        Variable("multiplier", "Lagrange multiplier: the price of one play"),
        Variable("bound_error", "absolute error of the Lagrangian bound"),
        Variable.yes_no("bound_converged", "whether the bound met its tolerance"),
        *(assumed if config.misinformed else []),
    ]


def _solve(arms: list[Arm], cell: Cell, config: Experiment) -> Bound:
    bandit: Any = {"plays": cell.plays, "beliefs": cell.beliefs}
    if config.solver["bound"] == "paper":
        from lazybandit.paper.algorithms import finite_difference_bound

        return finite_difference_bound(arms, cell.beta, **bandit, settings=config.paper)
    return lagrangian_bound(arms, cell.beta, **bandit, tol=config.tol)


def compute(cell: Cell, config: Experiment) -> dict[str, Any]:
    true = _solve(cell.arms, cell, config)
    found = {
        "lagrangian_bound": true.value,
        "multiplier": true.multiplier,
        "bound_error": true.error,
        "bound_converged": true.converged,
    }
    if arms := cell.assumed:
        assumed = _solve(arms, cell, config)
        found["assumed_bound"], found["assumed_bound_error"] = assumed.value, assumed.error
        found["bound_converged"] = true.converged and assumed.converged
    return found


QUANTITY = Quantity(
    variables=variables, compute=compute, settings=("initial_beliefs", "solver.bound", "paper")
)
