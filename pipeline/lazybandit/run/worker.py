"""What a worker does: compute a batch of cells, and hand back arrays. It never sees the store."""

import pickle
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from lazybandit.errors import UndefinedError
from lazybandit.experiment.cells import Cell
from lazybandit.experiment.experiment import Experiment
from lazybandit.store.layout import Array, Section, Variable

COMPUTED, UNDEFINED = 1, 2
_LONGEST_REASON = 500


class Outcome(NamedTuple):
    """The results of the first `len(computed)` cells of a batch."""

    values: dict[str, Array]  # a row for each cell
    computed: Array  # for each cell and part: COMPUTED, UNDEFINED or 0
    invalid: dict[int, str]  # reasons, by row
    failed: dict[int, str]


@dataclass(frozen=True)
class Step:
    """A quantity that a run computes."""

    section: Section
    quantity: Any
    variables: Mapping[str, Variable]  # that `compute` gives
    parts: Mapping[str, Any]  # those of the section that this run has the code of
    columns: slice  # of its parts, among those of all steps


class _ResultError(Exception):
    """What a quantity returned does not fit what it declared."""


class Job:
    """Computes the cells of one experiment."""

    def __init__(self, experiment: Experiment, steps: Sequence[Step]) -> None:
        self._experiment, self._steps = experiment, steps
        self._arm_axes = {
            name: axis
            for step in steps
            for name, variable in step.variables.items()
            for axis, dim in enumerate(variable.dims)
            if dim.name == "arm"
        }

    def run(
        self, parameters: Mapping[str, Array], missing: Array, limit: float, turn: int = 0
    ) -> Outcome:
        """Compute the parts that `missing` marks in each cell, but stop after `limit` seconds.

        Every other `turn` begins with the last quantity, so that new workers share the compiling.
        """
        start, done = time.perf_counter(), 0
        steps = self._steps[:: -1 if turn % 2 else 1]
        outcome = Outcome({}, np.zeros(missing.shape, np.int8), {}, {})
        columns = (column.tolist() for column in parameters.values())
        for row, (wanted, *point) in enumerate(zip(missing.tolist(), *columns, strict=True)):
            try:
                cell = self._experiment.cell(dict(zip(parameters, point, strict=True)))
            except UndefinedError as error:
                outcome.computed[row, missing[row]] = UNDEFINED
                outcome.invalid[row] = _reason(error)
            else:
                for step in steps:
                    if parts := [at for at, lacks in enumerate(wanted[step.columns]) if lacks]:
                        self._attempt(step, parts, cell, outcome, row)
            done += 1
            if time.perf_counter() - start > limit:
                break
        return outcome._replace(
            values={name: rows[:done] for name, rows in outcome.values.items()},
            computed=outcome.computed[:done],
        )

    def _attempt(
        self, step: Step, parts: list[int], cell: Cell, outcome: Outcome, row: int
    ) -> None:
        state, name = COMPUTED, step.section.name
        try:
            if step.section.along:
                labels = list(step.section.parts)
                found = step.quantity.compute(
                    cell, {labels[at]: step.parts[labels[at]] for at in parts}
                )
            else:
                found = step.quantity.compute(cell)
            self._keep(step, parts, cell, found, outcome, row)
        except (Exception, SystemExit) as error:
            if len(parts) > 1:  # so that one part does not take the others with it
                for at in parts:
                    self._attempt(step, [at], cell, outcome, row)
                return
            if not isinstance(error, UndefinedError):
                cause = "" if type(error) is _ResultError else f"raised {type(error).__name__}: "
                _give(outcome.failed, row, _reason(f"{name} {cause}{error}"))
                return
            state = UNDEFINED
            _give(outcome.invalid, row, _reason(error) or f"{name} is undefined")
        for at in parts:
            outcome.computed[row, step.columns.start + at] = state

    def _keep(
        self, step: Step, parts: list[int], cell: Cell, found: Any, outcome: Outcome, row: int
    ) -> None:
        if not isinstance(found, Mapping) or not found:
            names = ", ".join(step.variables)
            raise _ResultError(f"returned {found!r:.60}, but must return a dict with {names}")
        if unknown := found.keys() - step.variables.keys():
            raise _ResultError(
                f"returned {unknown.pop()!r}, which its variables() does not declare"
            )
        for name, variable in step.variables.items():
            if name not in found:
                if variable.optional or variable.sparse:
                    continue
                raise _ResultError(f"returned no {name}. Return it, or declare it optional=True")
            # A cell gives values only for the parts that it lacks, and for the arms that it has.
            chosen = {0: parts} if step.section.along else {}
            axis = self._arm_axes.get(name)
            if axis is not None and len(cell.rows) < variable.shape[axis]:
                chosen[axis] = list(cell.rows)
            if name not in outcome.values:  # on first use, since most batches have no witness
                outcome.values[name] = variable.blank(len(outcome.computed))
            if chosen:
                spots = [chosen.get(at, range(size)) for at, size in enumerate(variable.shape)]
                value = _checked(variable, found[name], tuple(map(len, spots)))
                outcome.values[name][row][np.ix_(*spots)] = value
            else:
                outcome.values[name][row] = _checked(variable, found[name], variable.shape)


def _checked(variable: Variable, given: Any, shape: tuple[int, ...]) -> Array:
    name = variable.name
    try:
        value = np.asarray(given)
    except ValueError:
        raise _ResultError(f"returned rows of different lengths for {name}") from None
    if value.dtype.kind not in "fiub":
        raise _ResultError(f"returned {given!r:.60} for {name}, which holds real numbers")
    if value.shape != shape:
        dims = ", ".join(dim.name for dim in variable.dims) or "one number"
        raise _ResultError(f"returned the shape {value.shape} for {name}, not {shape}: {dims}")
    if value.dtype.kind != "b":
        numbers, required = value.ravel(), not (variable.optional or variable.sparse)
        if variable.fill == -1:
            allowed = variable.attrs.get("flag_values") or _integers(variable.dtype)
            for number in {*numbers.tolist()}:
                if number % 1 or int(number) not in allowed or (required and number == -1):
                    raise _ResultError(f"returned {number} for {name}, which cannot hold that")
        elif required and np.isnan(numbers).any():
            cure = "Raise UndefinedError where there is no value, or declare it optional=True"
            raise _ResultError(f"returned NaN for {name}. {cure}")
    return value


@lru_cache
def _integers(dtype: str) -> range:
    return range(np.iinfo(dtype).min, np.iinfo(dtype).max + 1)


def _reason(cause: object) -> str:
    return str(cause)[:_LONGEST_REASON].encode(errors="replace").decode()


def _give(reasons: dict[int, str], row: int, reason: str) -> None:
    """Of several reasons a cell keeps the same one, in whatever order they come."""
    reasons[row] = min(reason, reasons.get(row, reason))


def run_batch(job: bytes, *arguments: Any) -> Outcome:
    return _unpacked(job).run(*arguments)


@lru_cache(maxsize=2)
def _unpacked(job: bytes) -> Job:
    unpacked: Job = pickle.loads(job)
    return unpacked
