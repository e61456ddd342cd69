"""The value of each policy, and how it shares the plays among the arms."""

from typing import Any

import numpy as np

from lazybandit.experiment.cells import Cell
from lazybandit.experiment.experiment import Experiment
from lazybandit.policies.evaluate import PolicyValue, evaluate_policies
from lazybandit.quantities import Quantity, _dimensions
from lazybandit.store.layout import Variable

SETTINGS = ("initial_beliefs", "policies", "stderr", "horizon", "sessions")


def variables(config: Experiment) -> list[Variable]:
    policies = (_dimensions.policies(config),)
    by_arm = (*policies, _dimensions.arms(config))
    return [
        Variable("policy_value", "expected discounted reward", policies),
        Variable("policy_stderr", "standard error of the value; 0 where it is exact", policies),
        Variable.yes_no("policy_converged", "whether the value met its target error", policies),
        Variable("choice_fraction", "share of the plays that go to the arm's copies", by_arm),
    ]


def evaluated(cell: Cell, config: Experiment) -> list[PolicyValue]:
    """Each policy's result, simulated once for all the quantities of a cell."""
    if "policies" not in cell.shared:
        cell.shared["policies"] = evaluate_policies(
            cell.arms,
            config.policies,
            cell.beta,
            plays=cell.plays,
            beliefs=cell.beliefs,
            assumed=cell.assumed,
            stderr=config.stderr,
            seed=config.seed,
            horizon=config.horizon,
            sessions=config.sessions,
        )
    return [cell.shared["policies"][policy] for policy in config.policies]


def compute(cell: Cell, config: Experiment) -> dict[str, Any]:
    results = evaluated(cell, config)
    firsts = np.cumsum([0, *(entry.count for entry in config.arms[:-1])])
    return {
        "policy_value": [result.value for result in results],
        "policy_stderr": [result.stderr for result in results],
        "policy_converged": [result.converged for result in results],
        "choice_fraction": [np.add.reduceat(result.choice_fraction, firsts) for result in results],
    }


QUANTITY = Quantity(variables=variables, compute=compute, settings=SETTINGS)
