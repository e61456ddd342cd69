"""What a worker does: compute a batch of cells, and hand back arrays. It never sees the store."""

import pickle
import time
from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import cloudpickle
import numpy as np

from lazybandit.errors import UndefinedError
from lazybandit.experiment.cells import CellMaker
from lazybandit.experiment.experiment import Experiment
from lazybandit.quantities import Quantity
from lazybandit.store.layout import Array, Variable

TIME_LIMIT = 2.0  # seconds after which a batch hands back what it has, so that little is at risk
_LONGEST_REASON = 500


class Outcome(NamedTuple):
    """The results of the first `len(computed)` cells of a batch."""

    values: dict[str, Array]  # a row for each cell
    computed: Array  # a bit for each quantity
    undefined: Array
    invalid: dict[int, str]  # reasons, by row
    failed: dict[int, str]
    seconds: float


class _Rows(dict[str, Array]):
    """Makes a variable's rows on first use, since most batches have no witness."""

    def __init__(self, variables: Mapping[str, Variable], cells: int) -> None:
        self._variables, self._cells = variables, cells

    def __missing__(self, name: str) -> Array:
        self[name] = self._variables[name].blank(self._cells)
        return self[name]


class Job:
    """Computes the cells of one config. `quantities` are keyed by their bits in `computed`."""

    def __init__(self, config: Experiment, quantities: Mapping[int, tuple[str, Quantity]]) -> None:
        self._config, self._maker = config, CellMaker(config)
        self._steps = [(bit, name, each.compute) for bit, (name, each) in quantities.items()]
        self._variables = {
            variable.name: variable
            for _, quantity in quantities.values()
            for variable in quantity.variables(config)
        }

    def run(self, parameters: Mapping[str, Array], missing: Array) -> Outcome:
        """Compute the quantities whose bits are in `missing`, for as many cells as time allows."""
        start, config = time.perf_counter(), self._config
        values = _Rows(self._variables, len(missing))
        computed, undefined = [], np.zeros_like(missing)
        invalid: dict[int, str] = {}
        failed: dict[int, str] = {}
        columns = (column.tolist() for column in parameters.values())
        for row, (wanted, *point) in enumerate(zip(missing.tolist(), *columns, strict=True)):
            cell, bits = self._maker.cell(dict(zip(parameters, point, strict=True))), 0
            for bit, name, compute in self._steps:
                if not wanted & bit:
                    continue
                try:
                    for variable, value in compute(cell, config).items():
                        values[variable][row] = value
                    bits |= bit
                except UndefinedError as error:
                    undefined[row] |= bit
                    invalid.setdefault(row, str(error))
                except Exception as error:
                    reason = f"{name} raised {type(error).__name__}: {error}"[:_LONGEST_REASON]
                    failed.setdefault(row, reason.encode(errors="replace").decode())
            computed.append(bits)
            if time.perf_counter() - start > TIME_LIMIT:
                break
        done = len(computed)
        return Outcome(
            {name: rows[:done] for name, rows in values.items()},
            *(np.array(computed, missing.dtype), undefined[:done], invalid, failed),
            time.perf_counter() - start,
        )


def pack_job(config: Experiment, quantities: Mapping[int, tuple[str, Quantity]]) -> bytes:
    """Each batch brings its own values, so the axes, which may be long, stay behind."""
    names_only = replace(config.parameters, axes=dict.fromkeys(config.parameters.axes, ()))
    return bytes(cloudpickle.dumps((replace(config, parameters=names_only), quantities)))


def run_batch(job: bytes, parameters: Mapping[str, Array], missing: Array) -> Outcome:
    return _unpacked(job).run(parameters, missing)


@lru_cache(maxsize=2)
def _unpacked(job: bytes) -> Job:
    return Job(*pickle.loads(job))
