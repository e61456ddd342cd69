"""What a sweep can compute: the protocol, and a module for each built-in quantity."""

from collections.abc import Mapping, Sequence
from importlib import import_module
from typing import Any, Protocol

from numpy.typing import ArrayLike

from lazybandit.errors import InputError
from lazybandit.experiment.cells import Cell
from lazybandit.experiment.experiment import Experiment
from lazybandit.store.layout import Variable

# The class of each, in the module of its name. Modules are imported on demand.
_BUILT_IN = {
    "adp": "AdpQuantity",
    "bound": "BoundQuantity",
    "index": "IndexQuantity",
    "indexability": "IndexabilityQuantity",
    "optimum": "OptimumQuantity",
    "policies": "PoliciesQuantity",
    "reward_curve": "RewardCurveQuantity",
    "values": "ValuesQuantity",
}


class Quantity(Protocol):
    """What a sweep computes in each cell: a frozen dataclass whose fields are its settings.

    It needs no base class. It may also have `reads`, the keys of the sweep that its numbers depend
    on beyond the cell's parameters: by default `("tol", "initial_beliefs")`.

    Examples
    --------
    >>> from dataclasses import dataclass
    >>> import lazybandit as lb
    >>> @dataclass(frozen=True)
    ... class BestIndex:
    ...     belief: float = 0.5
    ...     version = 1
    ...
    ...     def variables(self, experiment):
    ...         return [lb.Variable("best_index", "highest index of any arm")]
    ...
    ...     def compute(self, cell):
    ...         tables = [lb.whittle_index(arm, cell.beta, [self.belief]) for arm in cell.entries]
    ...         return {"best_index": max(table.index[0] for table in tables)}
    """

    # Optional members. Readers of a store load no user's code, so all but the first line are for
    # the built-in quantities alone.
    #   along, combine     divide it into parts: see `policies.PoliciesQuantity`
    #   caveat             a sentence on results from its earlier versions
    #   summary(store)     labelled lines for `lazybandit status`
    #   explains(values)   by the name of a `*_converged`, where its miss is no fault
    #   witnesses(store)   the name and text of files to write beside the store

    @property
    def version(self) -> int:
        """Raised when its numbers change. A store records it for each cell."""

    def variables(self, experiment: Experiment) -> Sequence[Variable]:
        """What it stores. Raises `InputError` for an experiment that it cannot take."""

    def compute(self, cell: Cell) -> Mapping[str, ArrayLike]:
        """A value for each variable. Raises `UndefinedError` where the cell has none."""


def quantity_names() -> list[str]:
    return list(_BUILT_IN)


def load_quantity(name: str) -> Quantity:
    if name not in _BUILT_IN:
        raise InputError(f"this version has no quantity {name!r}. Upgrade lazybandit.")
    quantity: Quantity = getattr(import_module(f"{__name__}.{name}"), _BUILT_IN[name])()
    return quantity


def is_built_in(name: str, quantity: Quantity) -> bool:
    return name in _BUILT_IN and type(quantity) is type(load_quantity(name))


def built_in_members(names: Sequence[str], member: str) -> dict[str, Any]:
    """That member of each built-in quantity that has it. Reading a store loads no other code."""
    quantities = {name: load_quantity(name) for name in names if name in _BUILT_IN}
    return {
        name: getattr(each, member) for name, each in quantities.items() if hasattr(each, member)
    }


def check_quantity(name: str, quantity: Quantity, experiment: Experiment) -> Sequence[Variable]:
    """Its variables, or an error that names it."""
    from lazybandit.quantities.declaration import checked_variables

    return checked_variables(name, quantity, experiment)
