"""A cell: the bandit that one label of each factor makes."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from lazybandit.errors import InputError, UndefinedError
from lazybandit.experiment.design import Design
from lazybandit.experiment.scope import Names, Scope
from lazybandit.experiment.values import VARYING
from lazybandit.model.arm import Arm
from lazybandit.model.finite import FiniteArm
from lazybandit.model.kinds import AnyArm
from lazybandit.model.parameters import parameters_of

if TYPE_CHECKING:
    from lazybandit.experiment.experiment import Experiment


@dataclass
class Cell:
    """One bandit of an experiment, as a quantity's `compute` gets it.

    Attributes
    ----------
    experiment : Experiment
        The whole sweep, with its settings.
    beta, plays, seed
        Their values in this cell.
    entries, counts : list
        An arm for each item of `arms`, or for each copy if they are drawn, and its copies.

    Examples
    --------
    >>> import lazybandit as lb
    >>> def compute(self, cell):
    ...     best = lb.lagrangian_bound(cell.arms, cell.beta, plays=cell.plays, beliefs=cell.beliefs)
    ...     return {"bound_per_arm": best.value / len(cell.arms)}
    """

    experiment: "Experiment" = field(repr=False)
    beta: float
    plays: int
    seed: int
    entries: list[AnyArm]
    counts: list[int]
    rows: list[int]  # the position of each entry along the dimension `arm`
    _scope: Scope = field(repr=False)
    shared: dict[str, Any] = field(default_factory=dict)  # work that several quantities need

    def value(self, name: str) -> Any:
        """The value here of a parameter of the top level, or of a name under `let`."""
        if (value := self._scope.value(name)) is None:
            raise InputError(f"the sweep has no parameter {name}. Define it under let.")
        return value

    @property
    def arms(self) -> list[Any]:
        """The bandit, with every copy written out."""
        return copies(self.entries, self.counts)

    @cached_property
    def beliefs(self) -> list[Any] | None:
        """The initial belief of each of `arms`. None, for one or for all, is the arm's default."""
        experiment, start = self.experiment, self.experiment.initial_beliefs
        places = [experiment.arm_rows[row] for row in self.rows]
        shared: list[Any]
        if start == "random":
            shared = _random_beliefs(self.arms, self.seed)
        elif isinstance(start, str) or len(start) == len(experiment.arms):
            each = [None if isinstance(start, str) else start[item] for item, _ in places]
            shared = copies(each, self.counts)
        else:
            shared = list(start)
        own = copies([self._scope.checked("belief", *place) for place in places], self.counts)
        beliefs = [other if pi is None else pi for pi, other in zip(own, shared, strict=True)]
        return beliefs if any(pi is not None for pi in beliefs) else None

    @property
    def assumed(self) -> list[Any] | None:
        """The bandit that the policies believe in, under a wrong model."""
        experiment, arms = self.experiment, []
        if not experiment.misinformed:
            return None
        for arm, row in zip(self.entries, self.rows, strict=True):
            item, copy = experiment.arm_rows[row]
            names = [name for name in experiment.analysis.items[item] if name.startswith("assumed")]
            values = {name: self._scope.checked(name, item, copy) for name in names}
            believed = {n.removeprefix("assumed_"): x for n, x in values.items() if x is not None}
            arms.append(replace(arm, **believed))
        return copies(arms, self.counts)


def copies(values: list[Any], counts: list[int]) -> list[Any]:
    return [value for value, count in zip(values, counts, strict=True) for _ in range(count)]


def _random_beliefs(arms: list[AnyArm], seed: int) -> list[Any]:
    """The same in every cell of a seed, so that cells can be compared."""
    beliefs: list[Any] = np.random.default_rng(seed).random(len(arms)).tolist()
    for at, arm in enumerate(arms):
        if isinstance(arm, FiniteArm):
            beliefs[at] = int(beliefs[at] * arm.states)
        elif not isinstance(arm, Arm):
            beliefs[at] = np.random.default_rng([seed, at]).dirichlet([1] * arm.states).tolist()
    return beliefs


class ArmMaker:
    """Makes the arms of a design's cells, building anew only those that vary."""

    def __init__(self, design: Design) -> None:
        names = Names(design.given, design.arms, {})
        first_rows = {item: row for row, (item, copy) in enumerate(design.arm_rows) if not copy}
        self._items = []
        for item, (entry, dims) in enumerate(zip(design.arms, design.analysis.items, strict=True)):
            fixed, inputs, derived = {}, {}, {}
            for name in (name for name in parameters_of(entry.kind) if name in dims):
                found = names.find(full := f"arms_{item}_{name}")
                source = full if found.own else name
                if source in design.inputs and "case" not in dims[name]:
                    inputs[name] = source
                elif "case" in dims[name] or isinstance(found.given, VARYING):
                    derived[name] = full
                else:
                    fixed[name] = found.given
            arm = None if inputs or derived else entry.kind(**fixed)
            self._items.append((entry, entry.drawn, first_rows[item], arm, fixed, inputs, derived))

    def make(self, scope: Scope) -> tuple[list[AnyArm], list[int], list[int]]:
        """The `entries`, `counts` and `rows` of a cell."""
        arms, counts, rows = [], [], []
        for item, (entry, drawn, row, arm, fixed, inputs, derived) in enumerate(self._items):
            count = int(scope.checked("count", item))
            for copy in range(count if drawn else 1):
                given = {name: scope.chosen[source] for name, source in inputs.items()}
                for name, full in derived.items():
                    if (value := scope.checked(full, item, copy)) is not None:
                        given[name] = value
                try:
                    arms.append(arm or entry.kind(**fixed, **given))
                except InputError as error:
                    raise UndefinedError(f"in arms.{item}, {error}") from None
                counts.append(1 if drawn else count)
                rows.append(row + copy)
        return arms, counts, rows
