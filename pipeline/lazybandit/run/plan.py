"""Set a request against the store that is there: start it, resume it, extend it, or refuse."""

import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from lazybandit.config.request import Request
from lazybandit.errors import InputError
from lazybandit.experiment import keys
from lazybandit.experiment.experiment import Experiment
from lazybandit.experiment.parameters import PARAMETERS, Parameters
from lazybandit.experiment.sampling import sample_points
from lazybandit.quantities import Quantity, load_quantity
from lazybandit.run.pending import Selection
from lazybandit.store.layout import Dimension, Layout
from lazybandit.store.reading import Store, check_replaceable, damaged
from lazybandit.store.writing import Builder
from lazybandit.versions import NUMERICS_VERSION, package_versions

MAX_CELL_BYTES = 2**29


@dataclass(frozen=True)
class Plan:
    """The store as it will be: all that it holds now, and all that is asked for."""

    request: Request
    config: Experiment
    quantities: Mapping[str, Quantity]
    old: Store | None = None  # whose results are kept
    old_parameters: Parameters | None = None

    @cached_property
    def layout(self) -> Layout:
        parameters = self.config.parameters
        axes = [
            Dimension(name, PARAMETERS[name].long_name, values, whole=name == "plays")
            for name, values in parameters.axes.items()
        ]
        if parameters.samples:
            axes.append(Dimension("sample", "number of the Sobol point", range(parameters.samples)))
        variables = {name: each.variables(self.config) for name, each in self.quantities.items()}
        return Layout(tuple(axes), dict(sorted(variables.items())))

    @property
    def rebuilds(self) -> bool:
        return self.old is None or (
            (self.old.shape, self.old.quantities) != (self.layout.shape, [*self.layout.quantities])
        )

    def selection(self, held: Parameters) -> Selection:
        """The cells and quantities that are asked for, within a cube that has these parameters."""
        asked = self.request.config.parameters
        masks = [np.isin(values, _values(asked, name)) for name, values in held.axes.items()]
        if held.samples:
            masks.append(np.zeros(held.samples, bool))
            masks[-1][: asked.samples] = True
        return Selection(masks, list(self.request.quantities))

    @cached_property
    def to_do(self) -> int:
        """How many of the cells that are asked for lack something that is asked for."""
        cells = self.request.config.parameters.cells
        if (
            self.old
            and self.old_parameters
            and {*self.request.quantities} <= {*self.old.quantities}
        ):
            cells -= self.selection(self.old_parameters).count_settled(self.old)
        return cells

    def carry_out(self) -> Store:
        """Make the store, or extend it. The caller holds its lock."""
        request, parameters = self.request, self.config.parameters
        if self.rebuilds:
            record = self.config.record() | {"compute": list(self.layout.quantities)}
            attrs = {
                "name": request.name,
                "config": json.dumps(record, allow_nan=False),
                "versions": json.dumps(package_versions()),
                "numerics_version": NUMERICS_VERSION,
                "command": request.command,
            }
            builder = Builder(request.store, self.layout, attrs)
            if parameters.samples:
                long_names = {name: PARAMETERS[name].long_name for name in parameters.ranges}
                builder.add_samples(long_names, sample_points(parameters, self.config.seed))
            if self.old and self.old_parameters:
                positions: dict[str, Any] = {"sample": range(self.old_parameters.samples or 0)}
                for name, values in parameters.axes.items():
                    positions[name] = np.searchsorted(values, _values(self.old_parameters, name))
                builder.copy_from(self.old, positions)
            builder.commit()
        return Store.open(request.store, writable=True)


def make_plan(request: Request) -> Plan:
    """Reads the store, and changes nothing."""
    plan = Plan(request, request.config, request.quantities)
    place = request.store.whole()
    if request.overwrite and not place.vacant():
        check_replaceable(place)
    elif not place.vacant():
        plan = _continuation(request, Store.open(place))
    plan.config.parameters.check_size()
    check_cell_size(plan.layout)
    return plan


def check_cell_size(layout: Layout) -> None:
    if layout.cell_bytes > MAX_CELL_BYTES:
        widest = max(layout.variables, key=lambda variable: variable.cell_bytes)
        sizes = " × ".join(f"{len(dim.values):,} {dim.name}" for dim in widest.dims)
        raise InputError(
            f"one cell would take {layout.cell_bytes >> 20:,} MiB, but the limit is "
            f"{MAX_CELL_BYTES >> 20} MiB. {widest.name} has {sizes}: use fewer."
        )


def _continuation(request: Request, old: Store) -> Plan:
    old.verify()
    if (version := old.attrs["numerics_version"]) != NUMERICS_VERSION:
        raise _conflict(old, [("the version of the numerics", version, NUMERICS_VERSION)])
    try:
        held = Experiment.parse(json.loads(old.attrs["config"]))
    except (InputError, KeyError, TypeError) as error:
        raise damaged(old.place.shown, f"its config cannot be read ({error})") from None
    kept = {name: request.quantities.get(name) or load_quantity(name) for name in old.quantities}
    parameters, differences = _union(held.parameters, request.config.parameters)

    before, record = held.record(), request.config.record()
    for key in ("arms", "seed", "tol"):
        differences += _differences(key, before[key], record[key])
    needed = {key for quantity in request.quantities.values() for key in quantity.settings}
    for key in sorted({key for quantity in kept.values() for key in quantity.settings}):
        group, _, name = key.rpartition(".")
        theirs, ours = (before[group], record[group]) if group else (before, record)
        fewer = key == "policies" and {*ours[name]} <= {*theirs[name]}
        if key in needed and not fewer:
            differences += _differences(key, theirs[name], ours[name])
        else:  # the store's setting gives all that is asked for
            ours[name] = theirs[name]
    if differences:
        raise _conflict(old, differences)

    stored = Plan(request, held, kept).layout
    if stored.shape != old.shape or {v.name for v in stored.variables} != {*old.variables}:
        raise damaged(old.place.shown, "its arrays are not those of its config")
    config = replace(Experiment.parse(record), parameters=parameters)
    plan = Plan(request, config, {**kept, **request.quantities}, old, held.parameters)
    if plan.rebuilds:
        check_replaceable(old.place)
    return plan


def _values(parameters: Parameters, name: str) -> tuple[Any, ...]:
    """The numbers that a parameter takes, which are none if it is sampled, random or unset."""
    value = parameters.constants.get(name)
    return parameters.axes.get(name, (value,) if isinstance(value, int | float) else ())


def _union(held: Parameters, asked: Parameters) -> tuple[Parameters, list[tuple[str, Any, Any]]]:
    axes, differences = {}, []
    for name, parameter in PARAMETERS.items():
        old, new = _values(held, name), _values(asked, name)
        if new and (len(old) > 1 or (old and old[0] in new)):
            if len(values := tuple(sorted({*old, *new}))) > 1:
                axes[name] = values
        elif held.spelt(name) != asked.spelt(name):
            differences.append((parameter.key, held.spelt(name), asked.spelt(name)))
    constants = {name: value for name, value in asked.constants.items() if name not in axes}
    samples = max(held.samples or 0, asked.samples or 0) or None
    return Parameters(constants, axes, asked.ranges, samples), differences


def _differences(key: str, old: Any, new: Any) -> Iterator[tuple[str, Any, Any]]:
    if key == "arms" and len(old) != len(new):
        yield "the number of items in arms", len(old), len(new)
    elif key == "arms":
        for number, pair in enumerate(zip(old, new, strict=True)):
            yield from _differences(f"arms.{number}", *pair)
    elif isinstance(old, dict) and isinstance(new, dict):
        for name in old | new:
            yield from _differences(f"{key}.{name}", old.get(name), new.get(name))
    elif old != new:
        yield key, old, new


def _conflict(old: Store, differences: list[tuple[str, Any, Any]]) -> InputError:
    shown = "; ".join(
        f"{key} is {keys.brief(theirs)} there and {keys.brief(ours)} here"
        for key, theirs, ours in differences[:5]
    )
    more = f"; and {len(differences) - 5:,} more" if len(differences) > 5 else ""
    axis = ""
    key, theirs, ours = differences[0]
    if key.replace(".", "_") in PARAMETERS and isinstance(theirs, int | float | str):
        axis = f"make {key} an axis that includes {theirs}, " if ours is not None else ""
    return InputError(
        f"the store {old.place.shown} holds results that cannot be mixed with these: "
        f"{shown}{more}. Undo the change, {axis}choose another store=PATH, or replace it with "
        "overwrite=true."
    )
