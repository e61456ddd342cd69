"""The value of each policy, how it shares the plays among the arms, and the paired errors."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from lazybandit.experiment.cells import Cell
from lazybandit.experiment.experiment import Experiment
from lazybandit.policies.evaluate import BATCHES, PolicyValue, evaluate_policies
from lazybandit.quantities.common import reward_variable
from lazybandit.quantities.dimensions import shared_dimensions
from lazybandit.store.layout import Array, Dimension, Variable


@dataclass(frozen=True)
class PoliciesQuantity:
    """A cell holds this in parts, one for each label `along` the first dimension.

    So `compute` is told which parts the cell lacks, and gives values for those alone. `combine`
    gives the variables over pairs of parts, from what the store holds of each.
    """

    version = 2
    reads = ("initial_beliefs", "stderr", "horizon", "sessions")
    along = ("policy", "versus")

    def variables(self, experiment: Experiment) -> list[Variable]:
        policy, arm = shared_dimensions(experiment, "policy", "arm")
        pairs = (policy, replace(policy, name="versus", long_name="name of the other policy"))
        batches = (policy, Dimension("batch", "batch of simulated paths", range(BATCHES)))
        reward = partial(reward_variable, experiment)
        value = "long-run average reward" if experiment.average else "expected discounted reward"
        shares = "share of the plays that go to the arm's copies"
        noise = "centred batch means of the simulated paths, scaled to a norm of 1"
        return [
            reward("policy_value", value, (policy,)),
            reward("policy_stderr", "standard error of the value; 0 where it is exact", (policy,)),
            Variable.yes_no(
                "policy_converged", "whether the value met its target error", (policy,)
            ),
            Variable("choice_fraction", shares, (policy, arm), optional=True),
            reward("policy_difference_stderr", "standard error of the difference in value", pairs),
            Variable("policy_noise", noise, batches, "float32", {"internal": 1}),
        ]

    def compute(self, cell: Cell, parts: Mapping[str, Any] | None = None) -> dict[str, Any]:
        results = evaluated(cell, parts)
        firsts = np.cumsum([0, *cell.counts[:-1]])
        return {
            "policy_value": [result.value for result in results],
            "policy_stderr": [result.stderr for result in results],
            "policy_converged": [result.converged for result in results],
            "choice_fraction": [np.add.reduceat(each.choice_fraction, firsts) for each in results],
            # Relative to the standard error, so that rewards of any size fit in single precision.
            "policy_noise": [result.noise / (result.stderr or 1.0) for result in results],
        }

    def combine(self, values: Mapping[str, Array]) -> dict[str, Array]:
        """`values` and the result have a row for each of some cells."""
        stderr = values["policy_stderr"]
        noise = values["policy_noise"] * stderr[..., None]
        others = noise.swapaxes(0, 1)
        paired = np.stack([np.hypot.reduce(noise - each[:, None], axis=2) for each in others], 2)
        # Version 1 kept no batch means, and shares no random numbers with later versions.
        lacks = np.isnan(noise[..., 0])
        mixed = lacks[:, :, None] != lacks[:, None, :]
        independent = np.hypot(stderr[:, :, None], stderr[:, None, :])
        return {"policy_difference_stderr": np.where(mixed, independent, paired)}


def evaluated(cell: Cell, policies: Mapping[str, Any] | None) -> list[PolicyValue]:
    """Each policy's result, simulated once for all the quantities of a cell."""
    experiment, known = cell.experiment, cell.shared.setdefault("policies", {})
    policies = policies or {name: name for name in experiment.policies}
    if lacking := {label: policy for label, policy in policies.items() if label not in known}:
        known |= evaluate_policies(
            cell.arms,
            lacking,
            cell.beta,
            plays=cell.plays,
            beliefs=cell.beliefs,
            assumed=cell.assumed,
            stderr=experiment.stderr,
            seed=cell.seed,
            horizon=experiment.horizon,
            sessions=experiment.sessions,
        )
    return [known[label] for label in policies]
