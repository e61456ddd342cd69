"""The Lagrangian bound of the bandit, and of the model that the policies believe in."""

from dataclasses import dataclass
from functools import partial
from typing import Any

from lazybandit.experiment.cells import Cell
from lazybandit.experiment.experiment import Experiment
from lazybandit.quantities.common import check_solver, reward_variable
from lazybandit.solvers.bound import Bound, lagrangian_bound
from lazybandit.store.layout import Variable


@dataclass(frozen=True)
class BoundQuantity:
    version = 1
    reads = ("tol", "initial_beliefs", "solver.bound", "paper")

    def variables(self, experiment: Experiment) -> list[Variable]:
        check_solver("bound", experiment)
        reward = partial(reward_variable, experiment, optional=True)  # Algorithm 3 can diverge
        assumed = [
            reward("assumed_bound", "Lagrangian bound of the assumed model, not of the true one"),
            reward("assumed_bound_error", "absolute error of the assumed bound"),
        ]
        return [
            reward("lagrangian_bound", "upper bound on the value of every policy"),
            Variable("multiplier", "Lagrange multiplier: the price of one play", optional=True),
            reward("bound_error", "absolute error of the Lagrangian bound"),
            Variable.yes_no("bound_converged", "whether the bound met its tolerance"),
            *(assumed if experiment.misinformed else []),
        ]

    def compute(self, cell: Cell) -> dict[str, Any]:
        true = _solve(cell.arms, cell)
        found = {
            "lagrangian_bound": true.value,
            "multiplier": true.multiplier,
            "bound_error": true.error,
            "bound_converged": true.converged,
        }
        if arms := cell.assumed:
            assumed = _solve(arms, cell)
            found["assumed_bound"], found["assumed_bound_error"] = assumed.value, assumed.error
            found["bound_converged"] = true.converged and assumed.converged
        return found


def _solve(arms: Any, cell: Cell) -> Bound:
    experiment = cell.experiment
    bandit: Any = {"plays": cell.plays, "beliefs": cell.beliefs}
    if experiment.solver["bound"] == "paper":
        from lazybandit.paper.algorithms import finite_difference_bound

        return finite_difference_bound(arms, cell.beta, **bandit, settings=experiment.paper)
    return lagrangian_bound(arms, cell.beta, **bandit, tol=experiment.tol)
