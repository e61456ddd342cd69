"""Check what quantities declare, before anything is computed or written."""

import json
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict
from typing import Any, NamedTuple

import numpy as np

from lazybandit.errors import InputError
from lazybandit.experiment.experiment import Experiment
from lazybandit.quantities import Quantity, is_built_in, load_quantity, quantity_names
from lazybandit.quantities.dimensions import SHARED, shared_dimensions
from lazybandit.store.layout import REASON, RECORDS, Dimension, Section, Variable

_DEFAULT_READS = ("tol", "initial_beliefs")
_NAME = re.compile(r"[A-Za-z][A-Za-z0-9_]{0,99}")  # a folder in the store, and a column of a table
_OWN_ATTRS = {"long_name", "sparse", "coordinates", "config_hash", "_FillValue"}


class Declared(NamedTuple):
    section: Section
    variables: Sequence[Variable]


def declare(
    name: str, quantity: Quantity, experiment: Experiment, own: Any, policies: Mapping[str, Any]
) -> Declared:
    """A quantity as a store records it. `own` and `policies` identify users' code."""
    variables, along = checked_variables(name, quantity, experiment), getattr(quantity, "along", ())
    section = Section(
        name,
        quantity.version,
        [variable.name for variable in variables],
        own,
        {key: experiment.setting(key) for key in _settings_read(quantity, variables)},
        list(along),
        {label: policies.get(label) for label in experiment.policies} if along else {"": None},
    )
    return Declared(Section(**json.loads(json.dumps(asdict(section)))), variables)


def checked_variables(name: str, quantity: Quantity, experiment: Experiment) -> Sequence[Variable]:
    if is_built_in(name, quantity):
        return quantity.variables(experiment)
    try:
        _check_name(name)
        if isinstance(quantity, type):
            raise InputError(f"it is a class. Give an instance: {quantity.__name__}().")
        for member in ("version", "variables", "compute"):
            if not hasattr(quantity, member):
                raise InputError(f"it has no `{member}`, but needs version, variables and compute.")
        if type(quantity.version) is not int or not 0 < quantity.version < 2**31:
            raise InputError(f"its version is {quantity.version!r}, but must be 1, 2, 3 or so on.")
        variables = quantity.variables(experiment)
        listed = isinstance(variables, list | tuple) and variables
        if not listed or not all(isinstance(variable, Variable) for variable in variables):
            raise InputError("variables() must return a list of one or more lazybandit.Variable.")
        for variable in variables:
            _check_variable(variable)
        along = list(getattr(quantity, "along", ()))
        if along and {along[0], *(str(*v.dim_names[:1]) for v in variables)} != {"policy"}:
            raise InputError("`along` and the dims of each variable must begin with 'policy'.")
        for key in _settings_read(quantity, variables):
            with suppress(LookupError, TypeError):
                experiment.setting(key)
                continue
            raise InputError(f"`reads` has {key!r}, but must list keys of a sweep, such as 'tol'.")
    except InputError as error:
        raise InputError(f"the quantity {name}: {error}") from None
    except Exception as error:
        cause = f"{type(error).__name__}: {error}"
        raise InputError(
            f"the quantity {name} raised {cause}, in declaring its variables."
        ) from error
    return variables


def _check_name(name: object) -> None:
    if not isinstance(name, str) or not _NAME.fullmatch(name):
        raise InputError(f"{name!r} is no name. Use a letter, and then letters, digits and _.")


def _check_variable(variable: Variable) -> None:
    _check_name(name := variable.name)
    if np.dtype(variable.dtype).kind not in "fi" or np.dtype(variable.dtype).itemsize > 8:
        raise InputError(
            f"{name} has the dtype {variable.dtype}, but it must be a float or a signed integer. "
            "For a bool use Variable.yes_no, and for words Variable.flags."
        )
    json.dumps(dict(variable.attrs), allow_nan=False)
    if not isinstance(variable.long_name, str) or _OWN_ATTRS & {*variable.attrs}:
        reserved = ", ".join(sorted(_OWN_ATTRS))
        raise InputError(f"{name} needs text as its long_name, and no attrs among {reserved}.")
    dims = variable.dims
    if not isinstance(dims, list | tuple) or not all(isinstance(dim, Dimension) for dim in dims):
        raise InputError(
            f"the dims of {name} must be a tuple of lazybandit.Dimension, such as "
            "shared_dimensions(experiment, 'arm') gives."
        )
    if len({dim.name for dim in dims}) < len(dims):
        raise InputError(f"{name} has the same dimension twice. Give each its own name.")
    for dim in dims:
        _check_name(dim.name)
        kinds = {isinstance(label, str) for label in dim.values}
        if len(kinds) != 1 or len(np.unique(np.array(dim.values, dim.dtype))) < len(dim.values):
            raise InputError(f"{dim.name} needs different labels, all numbers or all text.")


def _settings_read(quantity: Quantity, variables: Sequence[Variable]) -> list[str]:
    """The keys of the experiment that decide its numbers, or the labels of its dimensions."""
    dims = {dim.name for variable in variables for dim in variable.dims}
    dims -= {*getattr(quantity, "along", ())}  # more parts leave the others as they are
    implied = {key for dim in dims & {*SHARED} if (key := SHARED[dim][1])}
    reads = getattr(quantity, "reads", _DEFAULT_READS)
    return sorted({*([reads] if isinstance(reads, str) else reads), *implied})


def check_names(declared: Mapping[str, Sequence[Variable]], experiment: Experiment) -> None:
    """Refuse a name that would stand for two things, here or once a built-in quantity is added."""
    if {*declared} - {*quantity_names()}:
        declared = dict(_built_in(experiment)) | dict(declared)
    taken: dict[str, tuple[str, object]] = {}

    def claim(name: str, owner: str, labels: object = None) -> None:
        """Names differ in more than case, which some file systems ignore."""
        if (before := taken.get(name.lower())) and (labels is None or before[1] != labels):
            cure = "Give it another name"
            if labels and name in SHARED:
                cure += f", or use shared_dimensions(experiment, {name!r})"
            raise InputError(f"{name} is {owner}, but it is also {before[0]}. {cure}.")
        taken.setdefault(name.lower(), (owner, labels))

    for name in (*experiment.sizes, *(each.name for each in experiment.coordinates)):
        taken[name.lower()] = "a parameter of the sweep", None
    for name in (*RECORDS, REASON.name):
        claim(name, "a record of every store")
    for quantity, variables in declared.items():
        if quantity not in quantity_names():
            for dim in shared_dimensions(experiment, *SHARED):
                taken.setdefault(dim.name, ("a shared dimension", (dim.name, list(dim.values))))
        section, owner = Section(quantity, 0), f"of the quantity {quantity}"
        for name in (section.stamp, section.versions, *(each.name for each in variables)):
            claim(name, f"a variable {owner}")
        for dim in (dim for variable in variables for dim in variable.dims):
            claim(dim.name, f"a dimension {owner}", (dim.name, list(dim.values)))


def _built_in(experiment: Experiment) -> Iterator[tuple[str, Sequence[Variable]]]:
    for name in quantity_names():
        with suppress(InputError):
            yield name, load_quantity(name).variables(experiment)
