"""A user's own quantities and policies."""

from dataclasses import dataclass
from typing import Any

import lazybandit as lb


@dataclass(frozen=True)
class Memory:
    """A power of each arm's correlation."""

    power: int = 1
    version: int = 1

    def variables(self, experiment):
        return [lb.Variable("memory", "correlation", lb.shared_dimensions(experiment, "arm"))]

    def compute(self, cell):
        return {"memory": [(arm.p00 - arm.p10) ** self.power for arm in cell.entries]}


@dataclass(frozen=True)
class Given:
    """Declares and returns whatever it is given."""

    declared: Any
    result: Any = None
    version = 1

    def variables(self, experiment):
        return self.declared

    def compute(self, cell):
        if isinstance(self.result, Exception):
            raise self.result
        return self.result


@dataclass(frozen=True)
class Cautious:
    weight: float = 0.5
    name = "cautious"

    def __call__(self, arm, beta, beliefs):
        return 1 - beliefs - self.weight * beliefs * (1 - beliefs) * arm.K
