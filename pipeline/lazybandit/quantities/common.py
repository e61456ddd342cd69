"""What several built-in quantities need."""

from lazybandit.errors import InputError
from lazybandit.experiment.experiment import Experiment
from lazybandit.model.arm import Arm
from lazybandit.store.layout import Dimension, Variable


def require_two_state(name: str, experiment: Experiment) -> None:
    for entry in experiment.arms:
        if entry.kind is not Arm:
            raise InputError(
                f"compute has {name}, which takes only two-state arms, but {entry.name!r} is a "
                f"{entry.kind.__name__}. Leave it out of compute."
            )


def reward_variable(
    experiment: Experiment,
    name: str,
    long_name: str,
    dims: tuple[Dimension, ...] = (),
    optional: bool = False,
) -> Variable:
    """A discounted total, or at beta=1 an average. An experiment that has both is refused."""
    units = "average reward per session" if experiment.average else "total discounted reward"
    return Variable(name, long_name, dims, attrs={"units": units}, optional=optional)
