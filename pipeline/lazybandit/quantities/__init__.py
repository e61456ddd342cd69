"""What a sweep can compute. Each module here defines `QUANTITY`, and `compute` names the module."""

import pkgutil
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from importlib import import_module
from typing import Any

from lazybandit.errors import InputError
from lazybandit.experiment.cells import Cell
from lazybandit.experiment.experiment import Experiment
from lazybandit.model.arm import Arm
from lazybandit.store.layout import Variable


@dataclass(frozen=True, kw_only=True)
class Quantity:
    """Some variables, and the function that gives their values in one cell.

    `compute` raises `UndefinedError` where the cell is invalid. What it leaves out keeps its fill.
    """

    variables: Callable[[Experiment], Sequence[Variable]]
    compute: Callable[[Cell, Experiment], Mapping[str, Any]]
    settings: tuple[str, ...] = ()  # the keys it reads, beyond the parameters, arms, seed and tol
    check: Callable[[Experiment], None] | None = None  # refuses a config before anything starts
    any_arm: bool = False  # whether it takes a FiniteArm and a MultiStateArm


def quantity_names() -> list[str]:
    return [module.name for module in pkgutil.iter_modules(__path__) if module.name[0] != "_"]


def load_quantity(name: str) -> Quantity:
    if name not in quantity_names():
        raise InputError(f"this version has no quantity {name!r}. Upgrade lazybandit.")
    quantity: Quantity = import_module(f"{__name__}.{name}").QUANTITY
    return quantity


def check_quantity(name: str, quantity: Quantity, config: Experiment) -> None:
    for entry in () if quantity.any_arm else config.arms:
        if entry.kind is not Arm:
            raise InputError(
                f"compute has {name}, which takes only two-state arms, but {entry.name!r} is a "
                f"{entry.kind.__name__}. For such arms, use compute=[index,indexability]."
            )
    if quantity.check:
        quantity.check(config)
