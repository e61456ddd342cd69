"""The dimensions that several quantities share."""

from lazybandit.experiment.experiment import Experiment
from lazybandit.model.arm import Arm
from lazybandit.store.layout import Dimension


def arms(config: Experiment) -> Dimension:
    return Dimension("arm", "name of the arm", [entry.name for entry in config.arms])


def beliefs(config: Experiment) -> Dimension:
    return Dimension("belief", "probability of the bad state", config.beliefs)


def policies(config: Experiment) -> Dimension:
    return Dimension("policy", "name of the policy", config.policies)


def states(config: Experiment) -> Dimension:
    """As many as the largest finite or multi-state arm has."""
    most = max(entry.states for entry in config.arms if entry.kind is not Arm)
    return Dimension("state", "state of the arm", range(most))
