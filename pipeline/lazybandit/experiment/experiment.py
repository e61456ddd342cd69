"""Everything that decides the numbers of a sweep, checked. A store keeps its `record`."""

import copy
import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from lazybandit import wording
from lazybandit.compiled import Floats
from lazybandit.errors import InputError, UndefinedError
from lazybandit.experiment import keys
from lazybandit.experiment.cells import ArmMaker, Cell, copies
from lazybandit.experiment.design import Design
from lazybandit.experiment.entries import Entry, required_of
from lazybandit.experiment.factors import Axis
from lazybandit.experiment.merge import Merged, merge
from lazybandit.experiment.parsing import check_design, parse_design
from lazybandit.experiment.values import VARYING, Given, spaced, spelling, values_of
from lazybandit.model import checks
from lazybandit.model.arm import Arm
from lazybandit.model.kinds import plain
from lazybandit.model.parameters import parameters_of
from lazybandit.paper.settings import PaperSettings
from lazybandit.policies.evaluate import POLICIES

MAX_BELIEFS = 100_001
MAX_SESSIONS = 1_000_000
MAX_SUBSIDIES = 10_000

_SOLVED = ("index", "values", "bound")


@dataclass(frozen=True, eq=False)
class Experiment(Design):
    """A sweep's cells and settings, checked, as a quantity's `variables` gets them.

    Attributes
    ----------
    sizes : dict
        The length of each dimension of the store.
    arm_labels : tuple of str
        The labels of the dimension `arm`.
    arm_count : int
        The most arms in any cell, copies included.
    average : bool
        Whether beta is 1, so that values are long-run averages.
    beliefs, subsidies, policies, horizon, sessions, tol, stderr
        The sweep's keys of these names. `policies` holds the labels.

    Examples
    --------
    >>> import lazybandit as lb
    >>> def variables(self, experiment):
    ...     units = "reward per session" if experiment.average else "discounted reward"
    ...     return [lb.Variable("my_bound", "a bound of my own", attrs={"units": units})]
    """

    initial_beliefs: str | tuple[Any, ...]  # a word, or one for each item, or else for each copy
    beliefs: tuple[float, ...]  # of the tables
    subsidies: tuple[float, ...]
    policies: tuple[str, ...]
    horizon: int
    sessions: int
    tol: float
    stderr: float | None
    margin: bool
    solver: Mapping[str, str]
    paper: PaperSettings

    @classmethod
    def parse(cls, data: Mapping[str, Any], *, typed: bool = False) -> "Experiment":
        """From a record, or from a composed config that a user has `typed`.

        There, values on an axis that differ only by rounding are one. A store may hold both.
        """
        design = parse_design(data)
        if typed:
            design = _with_axes(design, _without_repeats)
        check_design(design)
        solver = keys.section("solver", data["solver"], _SOLVED)
        experiment = cls(
            **{field.name: getattr(design, field.name) for field in fields(Design)},
            initial_beliefs=_initial_beliefs(data["initial_beliefs"], design),
            beliefs=table_beliefs(data["beliefs"]),
            subsidies=values_of("subsidies", data["subsidies"], checks.reward, MAX_SUBSIDIES),
            policies=_policies(data["policies"]),
            horizon=keys.count("horizon", data["horizon"], MAX_SESSIONS),
            sessions=keys.count("sessions", data["sessions"], MAX_SESSIONS),
            tol=_positive("tol", data["tol"]),
            stderr=None if data["stderr"] is None else _positive("stderr", data["stderr"]),
            margin=switch("margin", data.get("margin", True)),  # older stores have no such key
            solver={
                key: keys.word(f"solver.{key}", solver.get(key, "default"), ("default", "paper"))
                for key in _SOLVED
            },
            paper=_paper_settings(data["paper"]),
        )
        vars(experiment).update(vars(design))  # what the checks have worked out
        return experiment

    @cached_property
    def belief_array(self) -> Floats:
        return np.array(self.beliefs)

    @cached_property
    def two_state(self) -> bool:
        return all(entry.kind is Arm for entry in self.arms)

    @cached_property
    def _maker(self) -> ArmMaker:
        return ArmMaker(self)

    def cell(self, point: Mapping[str, Any]) -> Cell:
        """The cell with these `inputs`. Raises UndefinedError if they make no valid bandit."""
        scope = self.scope(point)
        entries, counts, rows = self._maker.make(scope)
        beta, plays, seed = scope.checked("beta"), scope.checked("plays"), scope.checked("seed")
        if plays > sum(counts):
            raise UndefinedError(
                f"plays is {plays:.0f}, but it can be at most the number of arms, {sum(counts)}."
            )
        return Cell(self, beta, int(plays), int(seed), entries, counts, rows, scope)

    def cell_at(self, position: Mapping[str, int]) -> Cell:
        """The cell at a position along each dimension. One that is left out is 0."""
        return self.cell(self.point_at(position))

    def arms_at(self, point: Mapping[str, Any]) -> list[Any]:
        """The arms of a cell, copies included. It takes only the `inputs` on which they depend."""
        return copies(*self._maker.make(self.scope(point))[:2])

    def for_workers(self) -> "Experiment":
        """A copy without the labels of the axes, which may be many: each batch brings its own."""
        for name in ("coordinates", "arm_labels", "arm_dims", "unused", "_averages", "ranges"):
            getattr(self, name)
        light, bare = copy.copy(self), _with_axes(self, lambda axis: replace(axis, labels=()))
        vars(light).update(given=bare.given, arms=bare.arms, factors=bare.factors)
        for name in ("_maker", "arm_items"):
            vars(light).pop(name, None)
        return light

    def merge(self, stored: "Experiment") -> Merged:
        """The union with a store's experiment, and where the cells of each lie in it."""
        return merge(self, stored)

    def settings(self) -> dict[str, Any]:
        """The part of the record that is not the design."""
        regular = list(self.beliefs) == spaced(0, 1, len(self.beliefs)) and len(self.beliefs) > 1
        simple = ("horizon", "sessions", "tol", "stderr", "margin")
        return {
            "initial_beliefs": plain(self.initial_beliefs),
            "beliefs": len(self.beliefs) if regular else spelling(self.beliefs),
            "subsidies": spelling(self.subsidies),
            "policies": list(self.policies),
            **{key: getattr(self, key) for key in simple},
            "solver": dict(self.solver),
            "paper": asdict(self.paper),
        }

    def setting(self, key: str) -> Any:
        """One of the `settings`, by a key such as `solver.bound`."""
        group, _, name = key.rpartition(".")
        return (self.settings()[group] if group else self.settings())[name]

    def with_settings(self, changes: Mapping[str, Any]) -> "Experiment":
        """This experiment with other `settings`, by such keys."""
        record = self.record()
        for key, value in changes.items():
            group, _, name = key.rpartition(".")
            (record[group] if group else record)[name] = value
        return Experiment.parse(record)

    def record(self) -> dict[str, Any]:
        """Strict JSON that `parse` reads back as this experiment."""
        return super().record() | self.settings()


@lru_cache(maxsize=2)
def stored_experiment(config_json: str) -> Experiment:
    """The experiment in a store's attribute `config`."""
    return Experiment.parse(json.loads(config_json))


def _with_axes(design: Design, change: Any) -> Design:
    def changed(given: Mapping[str, Given]) -> dict[str, Given]:
        return {name: change(x) if isinstance(x, Axis) else x for name, x in given.items()}

    arms = tuple(Entry(entry.name, entry.kind, changed(entry.given)) for entry in design.arms)
    return Design(changed(design.given), arms, design.cases, design.instances, design.samples)


def _without_repeats(axis: Axis) -> Given:
    axis = axis.without_repeats()
    return axis if len(axis) > 1 else axis.labels[0]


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


def _policies(value: Any) -> tuple[str, ...]:
    """The built-in ones in their order, and then others by name, however they were listed."""
    names = {keys.text("policies", name) for name in value}
    return (*(name for name in POLICIES if name in names), *sorted(names - {*POLICIES}))


def _initial_beliefs(value: object, design: Design) -> str | tuple[Any, ...]:
    key, arms = "initial_beliefs", design.arms
    if isinstance(value, str):
        return keys.word(key, value, ("stationary", "random"))
    if not isinstance(value, list):  # in a mixed bandit, one number is for the two-state arms
        mixed = any(entry.kind is Arm for entry in arms)
        value = [None if mixed and entry.kind is not Arm else value for entry in arms]
    if len(value) == len(arms):
        return tuple(map(_start, arms, value))
    counts = [entry.given["count"] for entry in arms]
    by_case = any("case" in dims["count"] for dims in design.analysis.items)
    fixed = not by_case and not any(isinstance(count, VARYING) for count in counts)
    if not fixed or len(value) != sum(counts):
        wanted = [f"each arm ({sum(counts)})"] if fixed else []
        wanted += [] if fixed and sum(counts) == len(arms) else [f"each item of arms ({len(arms)})"]
        raise InputError(
            f"{key} has {wording.counted(len(value), 'value')}, but needs one for "
            f"{', or '.join(wanted)}."
        )
    beliefs = list(map(_start, copies(list(arms), counts), value))
    firsts = [beliefs[at] for at in np.cumsum([0, *counts[:-1]])]
    return tuple(firsts if copies(firsts, counts) == beliefs else beliefs)


def _start(entry: Entry, value: object) -> Any:
    """An initial belief in the form that this kind of arm takes. None is its default."""
    key = "initial_beliefs"
    if value is None:
        return None
    if entry.kind is Arm:
        return checks.probability(key, keys.numeric(key, value))
    if isinstance(value, float) and 0 < value < 1:  # a two-state belief, which says nothing here
        return None
    square = np.eye(entry.states)
    example: dict[str, Any] = {
        name: square if each.shape == "matrix" else square[0]
        for name, each in parameters_of(entry.kind).items()
        if name in required_of(entry.kind)
    }
    try:
        return entry.kind(**example).start(value)
    except InputError as error:
        raise InputError(f"{key}, for {keys.brief(entry.name)}: {error}") from None


def _paper_settings(value: object) -> PaperSettings:
    given = keys.section("paper", value, [field.name for field in fields(PaperSettings)])
    try:
        numbers: Any = {key: keys.numeric(key, item) for key, item in given.items()}
        return PaperSettings(**numbers)
    except InputError as error:
        raise InputError(f"paper.{error}") from None
