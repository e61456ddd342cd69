"""The table of Whittle indices of each arm."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from lazybandit.errors import InputError
from lazybandit.experiment.cells import Cell
from lazybandit.experiment.experiment import Experiment
from lazybandit.model.arm import Arm
from lazybandit.model.finite import RESTS, FiniteArm, MultiStateArm
from lazybandit.model.kinds import AnyArm
from lazybandit.quantities.dimensions import shared_dimensions
from lazybandit.solvers.index import whittle_index
from lazybandit.solvers.results import IndexTable
from lazybandit.store.layout import Dimension, Variable

_RESTS = Dimension("rests", "rests since the arm was in that state", range(RESTS))


@dataclass(frozen=True)
class IndexQuantity:
    version = 2
    reads = ("tol", "beliefs", "solver.index", "paper")

    def variables(self, experiment: Experiment) -> list[Variable]:
        if experiment.solver["index"] == "paper" and not experiment.two_state:
            raise InputError("solver.index is paper, but Algorithm 1 takes only two-state arms.")
        arms = shared_dimensions(experiment, "arm")
        return [
            *_tables(experiment).values(),
            Variable("index_error", "largest absolute error of the index", arms, optional=True),
            Variable.yes_no("index_converged", "whether the index met its tolerance", arms),
        ]

    def compute(self, cell: Cell) -> dict[str, Any]:
        solve = _remembered if len(cell.entries) > 1 else _solve
        tables = [solve(arm, cell.beta, cell.experiment) for arm in cell.entries]
        found: dict[str, Any] = {
            "index_error": [table.error.max() for table in tables],
            "index_converged": [table.converged for table in tables],
        }
        for kind, variable in _tables(cell.experiment).items():
            # NaN for arms of another kind, and for states that an arm lacks.
            rows = found[variable.name] = np.full((len(tables), *variable.shape[1:]), np.nan)
            for row, arm, table in zip(rows, cell.entries, tables, strict=True):
                if type(arm) is kind:
                    row[: len(table.index)] = table.index
        return found


@lru_cache(maxsize=2)
def _tables(experiment: Experiment) -> dict[type[AnyArm], Variable]:
    """The variable for each kind of arm that the experiment has."""
    arm, belief, state = shared_dimensions(experiment, "arm", "belief", "state")
    tables: dict[type[AnyArm], tuple[str, str, tuple[Dimension, ...]]] = {
        Arm: ("whittle_index", "Whittle index", (arm, belief)),
        FiniteArm: ("state_index", "Whittle index of a finite arm", (arm, state)),
        MultiStateArm: ("rested_index", "Whittle index of a multi-state arm", (arm, state, _RESTS)),
    }
    kinds = {entry.kind for entry in experiment.arms}
    return {kind: Variable(*tables[kind], optional=True) for kind in tables if kind in kinds}


def _solve(arm: AnyArm, beta: float, experiment: Experiment) -> IndexTable:
    if not isinstance(arm, Arm):
        return whittle_index(arm, beta, tol=experiment.tol)
    if experiment.solver["index"] == "paper":
        from lazybandit.paper.algorithms import two_timescale_index

        return two_timescale_index(arm, beta, experiment.belief_array, settings=experiment.paper)
    return whittle_index(arm, beta, experiment.belief_array, tol=experiment.tol)


_remembered = lru_cache(maxsize=64)(_solve)  # an arm with values of its own recurs in many cells
