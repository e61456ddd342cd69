"""A cell: the bandit that one value of each parameter makes."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import Any, cast

import numpy as np

from lazybandit.experiment.entries import SHARED, AnyArm, Entry
from lazybandit.experiment.experiment import Experiment
from lazybandit.experiment.parameters import ASSUMED
from lazybandit.model.arm import Arm


@dataclass
class Cell:
    beta: float
    plays: int
    entries: list[AnyArm]  # an arm for each item of `arms`
    _maker: "CellMaker" = field(repr=False)
    _values: Mapping[str, Any] = field(repr=False)
    shared: dict[str, Any] = field(default_factory=dict)  # work that several quantities need

    @property
    def arms(self) -> list[Arm]:
        """The bandit, with every copy written out."""
        return self._copies(cast(list[Arm], self.entries))

    @property
    def beliefs(self) -> Any:
        """The initial beliefs of `arms`. None, for one or for all, stands for the arm's q."""
        return self._maker.initial_beliefs

    @property
    def assumed(self) -> list[Arm] | None:
        """The bandit that the policies believe in, under a wrong model."""
        config = self._maker.config
        if not config.misinformed:
            return None
        values = {**config.parameters.constants, **self._values}
        shared = {key: values[name] for key in ASSUMED if (name := f"assumed_{key}") in values}
        pairs = zip(cast(list[Arm], self.entries), config.arms, strict=True)
        return self._copies([replace(arm, **{**shared, **entry.assumed}) for arm, entry in pairs])

    def _copies(self, arms: list[Arm]) -> list[Arm]:
        pairs = zip(arms, self._maker.config.arms, strict=True)
        return [arm for arm, entry in pairs for _ in range(entry.count)]


class CellMaker:
    """Makes the cells of one config, building anew only the arms that vary."""

    def __init__(self, config: Experiment) -> None:
        self.config = config
        self._constants: Mapping[str, Any] = config.parameters.constants
        self._arms: list[Any] = []
        self._varying: list[tuple[int, Any, dict[str, Any], list[str]]] = []
        for at, entry in enumerate(config.arms):
            fixed, free = self._split(entry)
            self._arms.append(None if free else entry.kind(**fixed))
            if free:
                self._varying.append((at, entry.kind, fixed, free))

    def _split(self, entry: Entry) -> tuple[dict[str, Any], list[str]]:
        """The values that an arm has in every cell, and the names of the others."""
        shared = SHARED[entry.kind]
        fixed = {key: self._constants[key] for key in shared if key in self._constants}
        fixed |= entry.own
        return fixed, [key for key in shared if key not in fixed]

    def cell(self, values: Mapping[str, Any]) -> Cell:
        """The cell with these values of the parameters that vary."""
        arms, constants = self._arms.copy(), self._constants
        for at, kind, fixed, free in self._varying:
            arms[at] = kind(**fixed, **{key: values[key] for key in free})
        beta = values.get("beta") or constants["beta"]
        return Cell(beta, int(values.get("plays") or constants["plays"]), arms, self, values)

    @cached_property
    def initial_beliefs(self) -> list[float | None] | None:
        config = self.config
        start: Any = config.initial_beliefs
        if start == "stationary":
            start = [None] * config.arm_count
        elif start == "random":  # the same in every cell, so that cells can be compared
            start = np.random.default_rng(config.seed).random(config.arm_count).tolist()
        own = (entry.belief for entry in config.arms for _ in range(entry.count))
        beliefs = [shared if pi is None else pi for pi, shared in zip(own, start, strict=True)]
        return beliefs if any(pi is not None for pi in beliefs) else None


@lru_cache(maxsize=2)
def _maker_of(config_json: str) -> CellMaker:
    return CellMaker(Experiment.parse(json.loads(config_json)))


def cell_of(config_json: str, values: Mapping[str, float]) -> Cell:
    """A cell of a store, from its `config` attribute and a value for each parameter that varies."""
    return _maker_of(config_json).cell(values)
