"""Set a request against the store that is there: start it, resume it, extend it, or refuse."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from lazybandit.config.request import Request
from lazybandit.errors import InputError
from lazybandit.experiment import keys
from lazybandit.experiment.experiment import Experiment, stored_experiment
from lazybandit.experiment.merge import Difference, differences
from lazybandit.quantities import load_quantity, quantity_names
from lazybandit.quantities.declaration import Declared
from lazybandit.quantities.dimensions import SHARED, shared_dimensions
from lazybandit.run.plan import Plan, Stored, declare_all, fresh_plan, policy_identities
from lazybandit.store.layout import Section
from lazybandit.store.metadata import check_replaceable, unusable
from lazybandit.store.reading import DamageError, Store
from lazybandit.store.stamps import LoadedBlock
from lazybandit.store.writing import Positions

_REFRESH = "compute those results again with refresh=true"


def make_plan(request: Request) -> Plan:
    """Reads the store, and changes nothing."""
    plan, location = fresh_plan(request), request.store.whole()
    if location.vacant():
        return plan
    if not request.overwrite:
        plan = _continuation(plan, Store.open(location, damaged=True))
    if plan.rebuilds:
        check_replaceable(location)
    return plan


def _continuation(fresh: Plan, store: Store) -> Plan:
    request, held = fresh.request, _held_experiment(store)
    merged = request.experiment.merge(held)
    _refuse(store, merged.differences)
    experiment = _with_stored_settings(merged.union, held, fresh.layout.sections, store.sections)
    declared = _declared(request, experiment, store)
    plan = Plan(request, experiment, declared, merged.asked)

    positions = dict(merged.old)
    kept, changes = [], []
    for old in store.sections:
        if (new := declared[old.name].section).version < old.version:
            key, cure = f"the version of the quantity {old.name}", "upgrade its code"
            _refuse(store, [Difference(key, old.version, new.version, cure)])
        labels = np.flatnonzero([label in old.parts for label in new.parts])
        positions |= dict.fromkeys(old.along, labels)
        if _fits(store, old, declared[old.name]):
            kept.append(old)
        changes += [(old.name, *change) for change in _changes(old, new, fits=old in kept)]

    stored, filled = _audit(plan, store, kept, positions)
    whole = request.experiment.cells == experiment.cells
    conflicts = []
    for name, part, difference in changes:
        # Results that no longer fit are dropped, so this command must compute them all.
        renewed = name in {s.name for s in kept} or (whole and name in request.quantities)
        if (name, part) in filled and not (request.refresh and renewed):
            cure = _REFRESH if renewed else f"ask for {name} in all its cells with refresh=true"
            conflicts.append(difference._replace(cure=cure))
    _refuse(store, conflicts)
    return replace(plan, old=stored)


def _held_experiment(store: Store) -> Experiment:
    """The store's experiment. Format 1 does not describe its quantities, so that is done here."""
    try:
        held = stored_experiment(store.attrs["config"])
    except (InputError, KeyError, TypeError) as error:
        raise unusable(store.location.shown, f"its config cannot be read ({error})") from None
    if (store.axes, store.shape) != (tuple(held.sizes), tuple(held.sizes.values())):
        raise unusable(store.location.shown, "its arrays are not those of its config")
    if not store.stamped:
        quantities = {name: load_quantity(name) for name in store.quantities}
        store.sections = [
            replace(now, version=1, variables=[n for n in now.variables if n in store.arrays])
            for now, _ in declare_all(quantities, held, {}).values()
        ]
    return held


def _with_stored_settings(
    union: Experiment, held: Experiment, asked: Sequence[Section], stored: Sequence[Section]
) -> Experiment:
    """A setting that only stored quantities read stays as it is, and policies are only added."""
    needed, used = (
        {key for s in sections for key in (*s.reads, *["policies"] * bool(s.along))}
        for sections in (asked, stored)
    )
    settings = {key: held.setting(key) for key in used - needed}
    if "policies" in used & needed:
        settings["policies"] = [*held.policies, *union.policies]
    settings = {key: value for key, value in settings.items() if value != union.setting(key)}
    return union.with_settings(settings) if settings else union


def _declared(request: Request, experiment: Experiment, store: Store) -> dict[str, Declared]:
    """The stored quantities and those asked for. Code that only the store names is not loaded."""
    policies = {label: own for s in store.sections if s.along for label, own in s.parts.items()}
    built_in = {name: load_quantity(name) for name in store.quantities if name in quantity_names()}
    quantities = built_in | dict(request.quantities)
    given = policy_identities(request)
    in_use = any(hasattr(quantity, "along") for quantity in request.quantities.values())
    policies = policies | given if in_use else given | policies
    shared = {dim.name: dim for dim in shared_dimensions(experiment, *SHARED)}
    declared = {}
    for old in (section for section in store.sections if section.name not in quantities):
        dims = shared | {name: replace(shared["policy"], name=name) for name in old.along}
        variables = [store.variable(name) for name in old.variables]
        declared[old.name] = Declared(
            replace(
                old,
                reads={key: experiment.setting(key) for key in old.reads},
                parts={n: policies.get(n) for n in experiment.policies} if old.along else old.parts,
            ),
            [replace(v, dims=tuple(dims.get(d.name, d) for d in v.dims)) for v in variables],
        )
    return declared | declare_all(quantities, experiment, policies)


def _fits(store: Store, old: Section, new: Declared) -> bool:
    """Whether the stored arrays of a quantity have a place among those that it now declares."""
    variables = {variable.name: variable for variable in new.variables}
    for name in old.variables:
        now, dtype = variables.get(name), store.arrays[name].dtype
        if not now or now.dim_names != store.own_dims(name) or dtype != now.dtype:
            return False
        for dim in (dim for dim in now.dims if dim.name not in ("arm", *old.along)):
            if len(dim.values) != store.arrays[dim.name].shape[0]:
                return False
            with suppress(DamageError):  # the labels are then written anew
                if list(dim.values) != store.values(dim.name).tolist():
                    return False
    return old.along == new.section.along and {*old.parts} <= {*new.section.parts}


def _changes(old: Section, new: Section, *, fits: bool) -> Iterator[tuple[str, Difference]]:
    """What would make each part's results other than they are. A later version may differ."""
    name = f"the quantity {old.name}"
    shared = [d for k in old.reads if k in new.reads for d in _compared(k, old.reads, new.reads)]
    if old.version == new.version:
        shared += _edits(name, old.component, new.component)
    if not (fits or shared):
        shared.append(Difference(f"the form of the variables of {name}", "one", "another"))
    for label, own in old.parts.items():
        for difference in (*shared, *_edits(f"the policy {label}", own, new.parts.get(label))):
            yield label, difference


def _compared(key: str, old: Mapping[str, Any], new: Mapping[str, Any]) -> Iterator[Difference]:
    return differences(key, old.get(key), new.get(key))


def _edits(name: str, old: Any, new: Any) -> Iterator[Difference]:
    """How two identities of a component differ."""
    old, new = old or {}, new or {}
    for each in _compared("settings", old, new):
        yield each._replace(key=f"{each.key.removeprefix('settings.')} of {name}")
    for key, what in (("name", "code"), ("source", "source hash")):
        if old.get(key) != new.get(key):
            yield Difference(f"the {what} of {name}", old.get(key), new.get(key))


def _audit(
    plan: Plan, store: Store, kept: list[Section], positions: Positions
) -> tuple[Stored, set[tuple[str, str]]]:
    """Check every result. Also returns the quantities and parts of which there is any."""
    asked = {a: _shared_places(positions[a], plan.asked[a]) for a in plan.experiment.sizes}
    selection = plan.selection(asked)
    settled, damaged, faults, filled = 0, [], [], set()
    for block in store.started_blocks():
        loaded = LoadedBlock(store, block)
        loaded.check(store.sections)
        if loaded.faults:
            damaged.append(block)
            faults += loaded.faults
        for section in store.sections:
            held = zip(section.parts, loaded.held(section).T, strict=True)
            filled |= {(section.name, label) for label, cells in held if cells.any()}
        to_do = selection.to_do(loaded, selection.missing(loaded))
        settled += int((selection.cells(store, block) & ~to_do).sum())
    if {*plan.request.quantities} - {section.name for section in kept}:
        settled = 0
    if not store.has_coordinates():
        faults.append("some of its labels or metadata are missing or corrupt")
    return Stored(store, kept, positions, settled, damaged, faults), filled


def _shared_places(old: Any, asked: Any) -> Any:
    """Those of the stored labels that are asked for, by their places in the store."""
    if isinstance(old, range):  # there may be 10^8 samples
        return range(min(len(old), len(asked)))
    return np.flatnonzero(np.isin(old, asked))


def _refuse(store: Store, conflicts: Sequence[Difference]) -> None:
    texts = dict.fromkeys(
        f"{each.key} is {keys.brief(each.stored)} there and {keys.brief(each.asked)} here"
        for each in conflicts
    )
    if texts:
        more = f"; and {len(texts) - 5:,} more" if len(texts) > 5 else ""
        cure = f"{conflicts[0].cure}, " if conflicts[0].cure else ""
        raise InputError(
            f"the store {store.location.shown} holds results that cannot be mixed with these: "
            f"{'; '.join([*texts][:5])}{more}. Undo the change, {cure}choose another store=PATH, "
            "or replace it with overwrite=true."
        )
