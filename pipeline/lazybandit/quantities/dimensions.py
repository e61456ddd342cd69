"""The dimensions that quantities share."""

from collections.abc import Callable, Sequence
from typing import Any

from lazybandit.errors import InputError
from lazybandit.experiment.experiment import Experiment
from lazybandit.model.arm import Arm
from lazybandit.store.layout import Dimension


def _states(experiment: Experiment) -> range:
    """As many as the largest finite or multi-state arm has."""
    return range(max((e.states for e in experiment.arms if e.kind is not Arm), default=2))


# The long name, the setting that gives the labels, and the labels.
SHARED: dict[str, tuple[str, str | None, Callable[[Experiment], Sequence[Any]]]] = {
    "arm": ("name of the arm", None, lambda e: e.arm_labels),
    "state": ("state of the arm", None, _states),
    "belief": ("probability of the bad state", "beliefs", lambda e: e.beliefs),
    "subsidy": ("reward for a rest", "subsidies", lambda e: e.subsidies),
    "policy": ("name of the policy", "policies", lambda e: e.policies),
    "session": ("sessions played", "sessions", lambda e: range(1, e.sessions + 1)),
}


def shared_dimensions(experiment: Experiment, *names: str) -> tuple[Dimension, ...]:
    """The dimensions that the built-in quantities use, for the `dims` of a `Variable`.

    Parameters
    ----------
    experiment : Experiment
        As `Quantity.variables` receives it.
    *names : str
        Of `arm`, `state`, `belief`, `subsidy`, `policy` and `session`. Along `arm`, a quantity
        gives a value for each of `cell.entries`.

    Examples
    --------
    >>> import lazybandit as lb
    >>> def variables(self, experiment):
    ...     dims = lb.shared_dimensions(experiment, "arm", "belief")
    ...     return [lb.Variable("reward", "expected reward of a play", dims)]
    """
    if unknown := [name for name in names if name not in SHARED]:
        raise InputError(f"{unknown[0]!r} is no shared dimension. They are {', '.join(SHARED)}.")
    return tuple(Dimension(n, SHARED[n][0], SHARED[n][2](experiment)) for n in names)
