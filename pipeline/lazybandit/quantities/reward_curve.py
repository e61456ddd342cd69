"""How each policy's reward builds up over the sessions."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from lazybandit.experiment.cells import Cell
from lazybandit.experiment.experiment import Experiment
from lazybandit.quantities.common import reward_variable
from lazybandit.quantities.dimensions import shared_dimensions
from lazybandit.quantities.policies import PoliciesQuantity, evaluated
from lazybandit.store.layout import Variable


@dataclass(frozen=True)
class RewardCurveQuantity:
    version = 2
    reads = PoliciesQuantity.reads
    along = ("policy",)

    def variables(self, experiment: Experiment) -> list[Variable]:
        dims = shared_dimensions(experiment, "policy", "session")
        reward = "mean reward per session" if experiment.average else "discounted reward"
        return [reward_variable(experiment, "reward_curve", f"expected {reward} so far", dims)]

    def compute(self, cell: Cell, parts: Mapping[str, Any] | None = None) -> dict[str, Any]:
        return {"reward_curve": [result.reward_curve for result in evaluated(cell, parts)]}
