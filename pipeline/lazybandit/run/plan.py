"""The store that a request needs: its layout, the steps that fill it, and how it is built."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any

from lazybandit.config.request import Request
from lazybandit.errors import InputError
from lazybandit.experiment.experiment import Experiment
from lazybandit.policies.builtin import BUILT_IN
from lazybandit.quantities import Quantity, is_built_in
from lazybandit.quantities.declaration import Declared, check_names, declare
from lazybandit.quantities.dimensions import shared_dimensions
from lazybandit.run import components
from lazybandit.run.pending import Selection
from lazybandit.run.worker import Job, Step
from lazybandit.store.layout import MAX_QUANTITIES, Block, Dimension, Layout, Section
from lazybandit.store.reading import Store
from lazybandit.store.writing import Builder, Positions
from lazybandit.versions import NUMERICS_VERSION, package_versions

MAX_CELL_BYTES = 2**29


@dataclass(frozen=True)
class Stored:
    """The store that a run continues, and what was found in it."""

    store: Store
    kept: list[Section]  # the quantities whose results stay
    positions: Positions  # of its labels, among those of the plan
    settled: int  # cells that are asked for, and need nothing
    damaged: list[Block]
    faults: list[str]


@dataclass(frozen=True)
class Plan:
    """The store as it will be: all that it holds now, and all that is asked for."""

    request: Request
    experiment: Experiment
    declared: Mapping[str, Declared]
    asked: Positions = field(default_factory=dict)  # along each axis. By default, all of it
    old: Stored | None = None

    def __post_init__(self) -> None:
        if len(self.declared) > MAX_QUANTITIES:
            raise InputError(
                f"the store would hold {len(self.declared)} quantities, up to "
                f"{[*self.declared][-1]}, but the limit is {MAX_QUANTITIES}. Let one quantity "
                "give several variables, or choose another store=PATH."
            )
        check_names({name: each.variables for name, each in self.declared.items()}, self.experiment)
        if self.layout.cell_bytes > MAX_CELL_BYTES:
            widest = max(self.layout.variables, key=lambda variable: variable.cell_bytes)
            sizes = " × ".join(f"{len(dim.values):,} {dim.name}" for dim in widest.dims)
            raise InputError(
                f"one cell would take {self.layout.cell_bytes >> 20:,} MiB, but the limit is "
                f"{MAX_CELL_BYTES >> 20} MiB. {widest.name} has {sizes}: use fewer."
            )

    @cached_property
    def layout(self) -> Layout:
        factors, declared = self.experiment.factors, [x for _, x in sorted(self.declared.items())]
        return Layout(
            tuple(Dimension(f.dim, f.long_name, f.labels, f.dtype == "int64") for f in factors),
            [each.section for each in declared],
            {variable.name: variable for each in declared for variable in each.variables},
        )

    @cached_property
    def steps(self) -> list[Step]:
        """New cells get all of the store's built-in policies, and those own ones that are given."""
        steps, start = [], 0
        for name, quantity in self.request.quantities.items():
            section, variables = self.declared[name]
            parts = {label: label for label, own in section.parts.items() if own is None}
            if section.along:
                parts |= self.request.policies
            given = {each.name: each for each in variables if not section.pairs(each.dim_names)}
            columns = slice(start, start := start + len(section.parts))
            steps.append(Step(section, quantity, given, parts, columns))
        return steps

    def job(self) -> bytes:
        """What the workers need. Each batch brings its own values, so the axes stay behind."""
        parts = {label: part for step in self.steps for label, part in step.parts.items()}
        named = {f"the quantity {step.section.name}": step.quantity for step in self.steps}
        named |= {f"the policy {label}": part for label, part in parts.items()}
        return components.dumps(Job(self.experiment.for_workers(), self.steps), named)

    def selection(self, asked: Positions) -> Selection:
        refreshed = ("", *self.request.policies) if self.request.refresh else ()
        return Selection(asked, self.steps, refreshed)

    @property
    def to_do(self) -> int:
        """How many of the cells that are asked for lack something that is asked for."""
        return self.request.experiment.cells - (self.old.settled if self.old else 0)

    @cached_property
    def rebuilds(self) -> bool:
        """A store that needs no work is left as it is, whatever its format."""
        if not (old := self.old):
            return True
        store, layout = old.store, self.layout
        same = store.is_current and (store.shape, old.kept) == (layout.shape, layout.sections)
        # Readers know the versions of built-in quantities, but only the store can tell the others.
        now = {section.name: section.version for section in layout.sections}
        raised = any(s.component and s.version < now[s.name] for s in old.kept)
        return bool(self.to_do or old.faults or raised) and not (same and store.has_coordinates())

    def carry_out(self) -> Store:
        """Make the store, or extend it. The caller holds its lock."""
        if self.rebuilds:
            self._build()
        return Store.open(self.request.store, writable=True, damaged=True)

    def _build(self) -> None:
        request, experiment, old = self.request, self.experiment, self.old
        record = experiment.record() | {"compute": sorted(self.declared)}
        attrs = {
            "name": request.name,
            "config": json.dumps(record, allow_nan=False),
            "versions": json.dumps(package_versions()),
            "numerics_version": NUMERICS_VERSION,
            "command": request.command,
        }
        builder = Builder(request.store, self.layout, attrs)
        dims = {dim.name: dim for dim in (*self.layout.axes, *shared_dimensions(experiment, "arm"))}
        for each in experiment.coordinates:
            values = partial(experiment.coordinate_values, each)
            builder.add_coordinate(each.name, each.long_name, [dims[d] for d in each.dims], values)
            if old and each.name in experiment.inputs:
                builder.copy_coordinate(each.name, old.store, old.positions)
        if old:
            builder.copy_results(old.store, old.kept, old.positions)
        builder.commit()


def fresh_plan(request: Request) -> Plan:
    """The plan for a place that has no store."""
    experiment = request.experiment
    declared = declare_all(request.quantities, experiment, policy_identities(request))
    return Plan(request, experiment, declared)


def policy_identities(request: Request) -> dict[str, Any]:
    """None stands for a built-in policy as it comes."""
    return {
        label: None if BUILT_IN.get(label) == policy else components.identity(policy)
        for label, policy in request.policies.items()
    }


def declare_all(
    quantities: Mapping[str, Quantity], experiment: Experiment, policies: Mapping[str, Any]
) -> dict[str, Declared]:
    declared = {}
    for name, quantity in quantities.items():
        own = None if is_built_in(name, quantity) else components.identity(quantity)
        declared[name] = declare(name, quantity, experiment, own, policies)
    return declared
