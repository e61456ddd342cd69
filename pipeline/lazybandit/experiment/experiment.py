"""Everything that decides the numbers of a sweep, checked. A store keeps its `record`."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np

from lazybandit import wording
from lazybandit.compiled import Floats
from lazybandit.errors import InputError
from lazybandit.experiment import keys
from lazybandit.experiment.entries import Entry, parse_entries
from lazybandit.experiment.parameters import PARAMETERS, Parameters, spaced, spelling, values_of
from lazybandit.model import checks
from lazybandit.model.arm import Arm
from lazybandit.paper.settings import PaperSettings
from lazybandit.policies.evaluate import POLICIES

MAX_BELIEFS = 100_001
MAX_SESSIONS = 1_000_000
MAX_SUBSIDIES = 10_000

_SOLVED = ("index", "values", "bound")


@dataclass(frozen=True, eq=False)  # hashed by identity, so that it can key a cache
class Experiment:
    parameters: Parameters
    arms: tuple[Entry, ...]
    initial_beliefs: str | tuple[float, ...]  # a word, or one for each copy of each arm
    beliefs: tuple[float, ...]  # of the tables
    subsidies: tuple[float, ...]
    policies: tuple[str, ...]
    horizon: int
    sessions: int
    seed: int
    tol: float
    stderr: float | None
    margin: bool
    solver: Mapping[str, str]
    paper: PaperSettings

    @classmethod
    def parse(cls, data: Mapping[str, Any]) -> "Experiment":
        """From a composed config or a record, either of which has every key."""
        parameters = Parameters.parse(data)
        arms = parse_entries(data["arms"], parameters)
        solver = keys.section("solver", data["solver"], _SOLVED)
        config = cls(
            parameters=parameters,
            arms=arms,
            initial_beliefs=_initial_beliefs(data["initial_beliefs"], arms),
            beliefs=table_beliefs(data["beliefs"]),
            subsidies=values_of("subsidies", data["subsidies"], checks.reward, MAX_SUBSIDIES),
            policies=keys.words("policies", data["policies"], POLICIES),
            horizon=keys.count("horizon", data["horizon"], MAX_SESSIONS),
            sessions=keys.count("sessions", data["sessions"], MAX_SESSIONS),
            seed=keys.count("seed", data["seed"], 2**64 - 1, least=0),
            tol=_positive("tol", data["tol"]),
            stderr=None if data["stderr"] is None else _positive("stderr", data["stderr"]),
            margin=switch("margin", data.get("margin", True)),  # older stores have no such key
            solver={
                key: keys.word(f"solver.{key}", solver.get(key, "default"), ("default", "paper"))
                for key in _SOLVED
            },
            paper=_paper_settings(data["paper"]),
        )
        config._check_parameters()
        return config

    @cached_property
    def arm_count(self) -> int:
        return sum(entry.count for entry in self.arms)

    @cached_property
    def belief_array(self) -> Floats:
        return np.array(self.beliefs)

    @cached_property
    def two_state(self) -> bool:
        return all(entry.kind is Arm for entry in self.arms)

    @cached_property
    def misinformed(self) -> bool:
        """Whether the policies are given a model of their own."""
        shared = any(name.startswith("assumed") and name in self.parameters for name in PARAMETERS)
        return shared or any(entry.assumed for entry in self.arms)

    @cached_property
    def unused(self) -> list[str]:
        """The parameters of the top level that no arm inherits."""
        used = {"beta", "plays"}.union(*(entry.inherited for entry in self.arms))
        return [name for name in PARAMETERS if name in self.parameters and name not in used]

    def _check_parameters(self) -> None:
        parameters = self.parameters
        for name in ("beta", "plays"):
            if name not in parameters:
                raise InputError(f"{name} is missing. Give it a value, or several.")
        plays: Any = parameters.axes.get("plays") or [parameters.constants["plays"]]
        if plays[-1] > self.arm_count:
            raise InputError(
                f"plays is {plays[-1]}, but it can be at most the number of arms, {self.arm_count}."
            )
        for name in self.unused:
            if name in parameters.varying:
                key = PARAMETERS[name].key
                raise InputError(
                    f"{key} varies, but no arm takes {key} from the top level, so it would change "
                    "nothing. Leave it out of the arms that should follow it."
                )

    def record(self) -> dict[str, Any]:
        """Strict JSON that `parse` reads back as this config."""
        regular = list(self.beliefs) == spaced(0, 1, len(self.beliefs)) and len(self.beliefs) > 1
        return self.parameters.record() | {
            "arms": [entry.record() for entry in self.arms],
            "initial_beliefs": keys.plain(self.initial_beliefs),
            "beliefs": len(self.beliefs) if regular else spelling(self.beliefs),
            "subsidies": spelling(self.subsidies),
            "policies": list(self.policies),
            **{key: getattr(self, key) for key in ("horizon", "sessions", "seed", "tol", "stderr")},
            "margin": self.margin,
            "solver": dict(self.solver),
            "paper": asdict(self.paper),
        }


def table_beliefs(value: object) -> tuple[float, ...]:
    """A number of evenly spaced beliefs, or the beliefs themselves."""
    if isinstance(value, list | Mapping):
        return values_of("beliefs", value, checks.probability, MAX_BELIEFS)
    return tuple(spaced(0, 1, keys.count("beliefs", value, MAX_BELIEFS, least=2)))


def switch(key: str, value: object) -> bool:
    if not isinstance(value, bool):
        raise InputError(f"{key} is {keys.brief(value)}, but it is true or false.")
    return value


def _positive(key: str, value: object) -> float:
    return checks.positive(key, keys.numeric(key, value))


def _initial_beliefs(value: object, arms: tuple[Entry, ...]) -> str | tuple[float, ...]:
    key = "initial_beliefs"
    if isinstance(value, str):
        return keys.word(key, value, ("stationary", "random"))
    items = value if isinstance(value, list) else [value] * len(arms)
    beliefs = [checks.probability(key, keys.numeric(key, item)) for item in items]
    if len(beliefs) == len(arms):
        return tuple(pi for pi, arm in zip(beliefs, arms, strict=True) for _ in range(arm.count))
    if len(beliefs) != (copies := sum(entry.count for entry in arms)):
        raise InputError(
            f"{key} has {wording.counted(len(beliefs), 'value')}, but needs one for each arm "
            f"({copies})"
            + (f", or each item of arms ({len(arms)})." if copies > len(arms) else ".")
        )
    return tuple(beliefs)


def _paper_settings(value: object) -> PaperSettings:
    given = keys.section("paper", value, [field.name for field in fields(PaperSettings)])
    try:
        numbers: Any = {key: keys.numeric(key, item) for key, item in given.items()}
        return PaperSettings(**numbers)
    except InputError as error:
        raise InputError(f"paper.{error}") from None
