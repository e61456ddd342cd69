"""What several built-in quantities need."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import lru_cache
from typing import Any

import numpy as np

from lazybandit.errors import InputError, UndefinedError
from lazybandit.experiment.cells import Cell
from lazybandit.experiment.experiment import Experiment
from lazybandit.model.arm import Arm
from lazybandit.model.finite import RESTS, FiniteArm, MultiStateArm
from lazybandit.model.kinds import AnyArm
from lazybandit.quantities.dimensions import shared_dimensions
from lazybandit.store.layout import Array, Dimension, Variable

_RESTS = Dimension("rests", "rests since the arm was in that state", range(RESTS))


def require_paper_model(asked: str, experiment: Experiment) -> None:
    """Refuse at once what the paper's methods would refuse in the first cell or the last."""
    causes = [f"{e.name!r} is a {e.kind.__name__}" for e in experiment.arms if e.kind is not Arm]
    for position in () if causes else ({}, {dim: n - 1 for dim, n in experiment.sizes.items()}):
        with suppress(UndefinedError):
            cell = experiment.cell_at(position)
            causes += ["beta is 1"] * (cell.beta == 1)
            causes += [f"an arm has {name}" for arm in cell.arms for name in arm.extensions]
    if causes:
        raise InputError(
            f"{asked}, which takes only two-state arms of the paper's model with beta below 1, "
            f"but {causes[0]}. Leave it out."
        )


def check_solver(name: str, experiment: Experiment) -> None:
    if experiment.solver[name] == "paper":
        require_paper_model(f"solver.{name} is paper", experiment)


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


@lru_cache(maxsize=2)
def table_forms(experiment: Experiment) -> list[tuple[type[AnyArm], str, tuple[Dimension, ...]]]:
    """Each kind of arm that it has, an ending for a long name, and the dimensions of its tables."""
    belief, state = shared_dimensions(experiment, "belief", "state")
    forms: list[tuple[type[AnyArm], str, tuple[Dimension, ...]]] = [
        (Arm, "", (belief,)),
        (FiniteArm, " of a finite arm", (state,)),
        (MultiStateArm, " of a multi-state arm", (state, _RESTS)),
    ]
    return [form for form in forms if any(entry.kind is form[0] for entry in experiment.arms)]


def table_beliefs(arm: AnyArm, experiment: Experiment) -> Array | None:
    """The `beliefs` that give a solver's table those dimensions."""
    return experiment.belief_array if isinstance(arm, Arm) else None


def tables_by_kind(
    cell: Cell, names: Mapping[Any, str], tables: Sequence[Array]
) -> dict[str, Array]:
    """Put the table of each of `cell.entries` in the variable for its kind. The rest is NaN."""
    if cell.experiment.two_state:  # the usual case, in which all have one shape
        return {names[Arm]: np.array(tables)}
    found: dict[str, Any] = {}
    for kind, _, dims in table_forms(cell.experiment):
        for at, (arm, table) in enumerate(zip(cell.entries, tables, strict=True)):
            if type(arm) is kind:
                if names[kind] not in found:
                    shape = (*table.shape[: -len(dims)], *(len(dim.values) for dim in dims))
                    found[names[kind]] = np.full((len(tables), *shape), np.nan)
                found[names[kind]][(at, *map(slice, table.shape))] = table
    return found
