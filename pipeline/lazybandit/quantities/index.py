"""The table of Whittle indices of each arm."""

from functools import lru_cache
from typing import Any

import numpy as np

from lazybandit.compiled import Floats
from lazybandit.errors import InputError
from lazybandit.experiment.cells import Cell
from lazybandit.experiment.entries import AnyArm
from lazybandit.experiment.experiment import Experiment
from lazybandit.model.arm import Arm
from lazybandit.model.finite import RESTS, FiniteArm, MultiStateArm
from lazybandit.quantities import Quantity, _dimensions
from lazybandit.solvers.index import whittle_index
from lazybandit.solvers.results import IndexTable
from lazybandit.store.layout import Dimension, Variable

_TABLES = {Arm: "whittle_index", FiniteArm: "state_index", MultiStateArm: "rested_index"}


def _table(kind: type[AnyArm], config: Experiment) -> Variable:
    name, arms = _TABLES[kind], _dimensions.arms(config)
    if kind is Arm:
        return Variable(name, "Whittle index", (arms, _dimensions.beliefs(config)))
    if kind is FiniteArm:
        return Variable(name, "Whittle index of a finite arm", (arms, _dimensions.states(config)))
    rests = Dimension("rests", "rests since the state was seen", range(RESTS))
    dims = (arms, _dimensions.states(config), rests)
    return Variable(name, "Whittle index of a multi-state arm", dims)


def variables(config: Experiment) -> list[Variable]:
    arms, kinds = (_dimensions.arms(config),), {entry.kind for entry in config.arms}
    return [
        *(_table(kind, config) for kind in _TABLES if kind in kinds),
        Variable("index_error", "largest absolute error of the index", arms),
        Variable.yes_no("index_converged", "whether the index met its tolerance", arms),
    ]


def check(config: Experiment) -> None:
    if config.solver["index"] == "paper" and not config.two_state:
        raise InputError("solver.index is paper, but Algorithm 1 takes only two-state arms.")


def _solve(arm: AnyArm, beta: float, config: Experiment) -> IndexTable:
    if not isinstance(arm, Arm):
        return whittle_index(arm, beta, tol=config.tol)
    if config.solver["index"] == "paper":
        from lazybandit.paper.algorithms import two_timescale_index

        return two_timescale_index(arm, beta, config.belief_array, settings=config.paper)
    return whittle_index(arm, beta, config.belief_array, tol=config.tol)


_remembered = lru_cache(maxsize=64)(_solve)  # an arm with values of its own recurs in many cells


def _padded(kind: type[AnyArm], cell: Cell, tables: list[IndexTable], config: Experiment) -> Floats:
    """The tables of one kind of arm, with NaN for other arms and for states that one lacks."""
    rows = np.full(_table(kind, config).shape, np.nan)
    for row, arm, table in zip(rows, cell.entries, tables, strict=True):
        if type(arm) is kind:
            row.reshape(-1)[: table.index.size] = table.index.ravel()
    return rows


def compute(cell: Cell, config: Experiment) -> dict[str, Any]:
    solve = _remembered if len(cell.entries) > 1 else _solve
    tables = [solve(arm, cell.beta, config) for arm in cell.entries]
    found: dict[str, Any] = {
        "index_error": [table.error.max() for table in tables],
        "index_converged": [table.converged for table in tables],
    }
    if config.two_state:
        found["whittle_index"] = [table.index for table in tables]
    else:
        for kind in {type(arm) for arm in cell.entries}:
            found[_TABLES[kind]] = _padded(kind, cell, tables, config)
    return found


QUANTITY = Quantity(
    variables=variables,
    compute=compute,
    settings=("beliefs", "solver.index", "paper"),
    check=check,
    any_arm=True,
)
