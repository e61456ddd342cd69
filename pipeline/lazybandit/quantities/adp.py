"""The bound of approximate dynamic programming, from the paper's linear program (14)."""

from dataclasses import dataclass
from typing import Any

from lazybandit.experiment.cells import Cell
from lazybandit.experiment.experiment import Experiment
from lazybandit.model.bandit import Bandit
from lazybandit.paper.programs import ADP_POINTS, check_size, refined_adp_bound
from lazybandit.quantities.common import require_paper_model, reward_variable
from lazybandit.store.layout import Variable


@dataclass(frozen=True)
class AdpQuantity:
    version = 1

    def variables(self, experiment: Experiment) -> list[Variable]:
        require_paper_model("compute has adp", experiment)
        check_size(len(experiment.arm_labels), ADP_POINTS[0])
        return [
            reward_variable(experiment, "adp_bound", "ADP upper bound on every policy's value"),
            reward_variable(experiment, "adp_error", "most by which adp_bound is too high"),
            Variable.yes_no("adp_converged", "whether adp_error is within the tolerance"),
        ]

    def compute(self, cell: Cell) -> dict[str, Any]:
        bandit = Bandit.of(cell.arms, cell.plays, cell.beliefs)
        found = refined_adp_bound(bandit, cell.beta, cell.experiment.tol)
        return {
            "adp_bound": found.value,
            "adp_error": found.error,
            "adp_converged": found.converged,
        }
