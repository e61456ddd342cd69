"""The verdict on each arm, with its proof or its witness, and what the paper's theorems say."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from lazybandit.experiment.cells import Cell
from lazybandit.experiment.experiment import Experiment, stored_experiment
from lazybandit.model.arm import Arm
from lazybandit.model.finite import FiniteArm, MultiStateArm
from lazybandit.model.kinds import AnyArm
from lazybandit.paper.theorems import THEOREM1_FLAGS, theorem_coverage
from lazybandit.quantities.dimensions import shared_dimensions
from lazybandit.solvers.indexability import check_indexability
from lazybandit.solvers.results import CURVE_POINTS, Verdict, Witness
from lazybandit.store.layout import Array, Dimension, Variable

if TYPE_CHECKING:  # a worker does without Zarr
    from lazybandit.store.reading import Store

CODES = {Verdict.CONSISTENT: 0, Verdict.VIOLATED: 1, Verdict.UNDECIDED: 2}
_PROOFS = ("none", "theorem", "enclosure")

_ENDS = Dimension("witness_end", "the lower subsidy of a witness, or the higher", range(2))
_POINTS = Dimension("witness_point", "point on the curve of a witness", range(CURVE_POINTS))
_PLACES = {Arm: "witness_belief", FiniteArm: "witness_state", MultiStateArm: "witness_distribution"}
# By the field of `Witness` that each holds.
_WITNESS: dict[str, tuple[Any, ...]] = {
    "subsidies": ("witness_subsidies", "the subsidies at which rest, then play, is better", _ENDS),
    "advantages": ("witness_advantages", "V_S − V_NS at those subsidies", _ENDS),
    "error": ("witness_error", "absolute error of those advantages"),
    "curve_subsidies": ("witness_curve_subsidy", "subsidy along the witness's curve", _POINTS),
    "curve_advantages": ("witness_curve_advantage", "V_S − V_NS along that curve", _POINTS),
}


@dataclass(frozen=True)
class IndexabilityQuantity:
    version = 2
    reads = ("tol", "margin")
    caveat = "Older verdicts can be wrong."

    def variables(self, experiment: Experiment) -> list[Variable]:
        arms = shared_dimensions(experiment, "arm")
        conditions = {
            "flag_masks": list(THEOREM1_FLAGS.values()),
            "flag_meanings": " ".join(THEOREM1_FLAGS),
            "valid_min": 0,
        }
        optional = partial(Variable, dims=arms, optional=True)
        threshold = Variable.yes_no("threshold_policy", "whether a threshold is optimal", arms)
        theorem2 = Variable.yes_no("theorem2", "whether the paper's Theorem 2 applies", arms)
        theorem1 = "conditions of the paper's Theorem 1 that hold"
        return [
            Variable.flags("verdict", "outcome of the indexability check", list(CODES), arms),
            Variable.flags("proved_by", "what proves the arm indexable", _PROOFS, arms),
            optional("slack", "slack of the threshold policies: below 0, one is not optimal"),
            optional("margin", "least marginal work at a switch, estimated from above"),
            threshold,
            optional("resolution", "widest gap between the beliefs checked"),
            optional("verdict_error", "largest absolute error of a switching subsidy"),
            optional("theorem1", theorem1, dtype="int8", attrs=conditions),
            optional(theorem2.name, theorem2.long_name, dtype="int8", attrs=theorem2.attrs),
            *_witness_variables(experiment),
        ]

    def compute(self, cell: Cell) -> dict[str, Any]:
        experiment, check = cell.experiment, _remembered if len(cell.entries) > 1 else _check
        rows = [check(arm, cell.beta, experiment.tol, experiment.margin) for arm in cell.entries]
        found: dict[str, Any] = {name: [row[name] for row in rows] for name in rows[0]}
        if any(witnesses := found.pop("witness")):
            for variable in _witness_variables(experiment):
                found[variable.name] = np.full((len(rows), *variable.shape[1:]), np.nan)
            for at, (arm, witness) in enumerate(zip(cell.entries, witnesses, strict=True)):
                if witness:
                    _keep(witness, arm, found, at)
        return found

    def explains(self, values: Mapping[str, Array]) -> dict[str, Array]:
        """An arm that is not indexable has no index to converge to."""
        return {"index_converged": values["verdict"] == CODES[Verdict.VIOLATED]}

    def summary(self, store: "Store") -> Iterator[tuple[str, str]]:
        proofs = "proved_by" in store.arrays  # version 1 had none
        counts: Counter[str] = Counter()
        least = {name: (math.inf, "") for name in ("slack", "margin") if name in store.arrays}
        for block in store.started_blocks():
            verdicts = store.read("verdict", block)
            if proofs:
                counts["proved"] += int((proved := store.read("proved_by", block) > 0).sum())
                verdicts = verdicts[~proved]
            counts.update(
                {str(word): int((verdicts == code).sum()) for word, code in CODES.items()}
            )
            for name in least:
                values = np.nan_to_num(store.read(name, block), nan=math.inf, posinf=math.inf)
                row, arm = map(int, np.unravel_index(values.argmin(), values.shape))
                if values[row, arm] < least[name][0]:
                    where = f"for arm {store.values('arm')[arm]!r} {store.describe(block, row)}"
                    least[name] = values[row, arm], where
        if counts.total():
            yield "Verdicts", ", ".join(f"{count:,} {word}" for word, count in counts.items())
        for name, (value, where) in least.items():
            if where:
                yield f"Least {name}", f"{value:.4g}, {where}"

    def witnesses(self, store: "Store") -> Iterator[tuple[str, str]]:
        from lazybandit.witnesses.files import witness_json, witness_name

        for block in store.started_blocks():
            if not store.has_chunk("witness_error", block):
                continue
            stored = {n: store.read(n, block) for n in store.variables if n.startswith("witness_")}
            violated = store.read("verdict", block) == CODES[Verdict.VIOLATED]
            experiment = stored_experiment(store.attrs["config"])
            parameters = {name: store.spread(name, block) for name in experiment.inputs}
            # A run that was interrupted may have written a verdict without its witness.
            for row, at in np.argwhere(violated & ~np.isnan(stored["witness_error"])).tolist():
                point = {name: column.item(row) for name, column in parameters.items()}
                cell = experiment.cell(point)
                arm = cell.entries[list(cell.rows).index(at)]
                witness = stored_witness(
                    {name: each[row, at] for name, each in stored.items()}, arm
                )
                text = witness_json(arm, cell.beta, witness)
                yield witness_name(f"arm-{at}-{arm.states}state", text), text


def _check(arm: AnyArm, beta: float, tol: float, margin: bool) -> dict[str, Any]:
    found = check_indexability(arm, beta, tol=tol, margin=margin)
    in_paper = isinstance(arm, Arm) and not arm.extensions and beta < 1
    theorem1, theorem2 = theorem_coverage(cast(Arm, arm), beta) if in_paper else (-1, -1)
    return {
        "verdict": CODES[found.verdict],
        "proved_by": _PROOFS.index(found.proved_by or "none"),
        "slack": found.slack,
        "margin": found.margin,
        "threshold_policy": found.threshold_policy,
        "resolution": found.resolution,
        "verdict_error": found.error,
        "theorem1": theorem1,
        "theorem2": theorem2,
        "witness": found.witness,
    }


_remembered = lru_cache(maxsize=1024)(_check)  # an arm with values of its own recurs in many cells


def _witness_variables(experiment: Experiment) -> list[Variable]:
    arm, state = shared_dimensions(experiment, "arm", "state")
    rows, kinds = list(_WITNESS.values()), {entry.kind for entry in experiment.arms}
    for kind in filter(kinds.__contains__, _PLACES):
        states = [state] if kind is MultiStateArm else []
        place = "state" if kind is FiniteArm else "belief"
        rows.append((_PLACES[kind], f"{place} at which indexability is violated", *states))
    return [Variable(name, text, (arm, *dims), sparse=True) for name, text, *dims in rows]


def _keep(witness: Witness, arm: AnyArm, found: dict[str, Any], at: int) -> None:
    for field, (name, *_) in _WITNESS.items():
        found[name][at] = getattr(witness, field)
    places = found[_PLACES[type(arm)]]
    if isinstance(arm, MultiStateArm):
        places[at, : arm.states] = witness.belief
    else:
        places[at] = witness.belief if isinstance(arm, Arm) else witness.state


def stored_witness(values: Mapping[str, Any], arm: AnyArm) -> Witness:
    """The witness of a violated arm, from each `witness_*` variable at its cell and arm."""
    fields: dict[str, Any] = {key: np.asarray(values[name]) for key, (name, *_) in _WITNESS.items()}
    fields |= {key: tuple(fields[key].tolist()) for key in ("subsidies", "advantages")}
    fields["error"] = float(fields["error"])
    place = np.asarray(values[_PLACES[type(arm)]]).tolist()
    if isinstance(arm, FiniteArm):
        return Witness(**fields, state=int(place))
    return Witness(**fields, belief=place if isinstance(arm, Arm) else tuple(place[: arm.states]))
