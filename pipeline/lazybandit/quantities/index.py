"""The table of Whittle indices of each arm."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from lazybandit.experiment.cells import Cell
from lazybandit.experiment.experiment import Experiment
from lazybandit.model.arm import Arm
from lazybandit.model.finite import FiniteArm, MultiStateArm
from lazybandit.quantities import common
from lazybandit.quantities.dimensions import shared_dimensions
from lazybandit.solvers.index import whittle_index
from lazybandit.solvers.results import IndexTable
from lazybandit.store.layout import Variable

_NAMES = {Arm: "whittle_index", FiniteArm: "state_index", MultiStateArm: "rested_index"}


@dataclass(frozen=True)
class IndexQuantity:
    version = 2
    reads = ("tol", "beliefs", "solver.index", "paper")

    def variables(self, experiment: Experiment) -> list[Variable]:
        common.check_solver("index", experiment)
        arms = shared_dimensions(experiment, "arm")
        return [
            *(
                Variable(_NAMES[kind], f"Whittle index{of}", (*arms, *dims), optional=True)
                for kind, of, dims in common.table_forms(experiment)
            ),
            Variable("index_error", "largest absolute error of the index", arms, optional=True),
            Variable.yes_no("index_converged", "whether the index met its tolerance", arms),
        ]

    def compute(self, cell: Cell) -> dict[str, Any]:
        solve = _remembered if len(cell.entries) > 1 else _solve
        tables = [solve(arm, cell.beta, cell.experiment) for arm in cell.entries]
        return {
            **common.tables_by_kind(cell, _NAMES, [table.index for table in tables]),
            "index_error": [table.error.max() for table in tables],
            "index_converged": [table.converged for table in tables],
        }


def _solve(arm: Any, beta: float, experiment: Experiment) -> IndexTable:
    beliefs = common.table_beliefs(arm, experiment)
    if experiment.solver["index"] == "paper":
        from lazybandit.paper.algorithms import two_timescale_index

        return two_timescale_index(arm, beta, beliefs, settings=experiment.paper)
    return whittle_index(arm, beta, beliefs, tol=experiment.tol)


_remembered = lru_cache(maxsize=64)(_solve)  # an arm with values of its own recurs in many cells
