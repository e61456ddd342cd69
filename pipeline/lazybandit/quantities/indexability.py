"""The verdict on each arm, with its margin, its witness, and what the paper's theorems say."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np

from lazybandit.experiment.cells import Cell
from lazybandit.experiment.entries import AnyArm
from lazybandit.experiment.experiment import Experiment
from lazybandit.model.arm import Arm
from lazybandit.model.finite import FiniteArm, MultiStateArm
from lazybandit.paper.theorems import THEOREM1_FLAGS, theorem_coverage
from lazybandit.quantities import Quantity, _dimensions
from lazybandit.solvers.indexability import check_indexability
from lazybandit.solvers.results import CURVE_POINTS, Verdict, Witness
from lazybandit.store.layout import Dimension, Variable

CODES = {Verdict.CONSISTENT: 0, Verdict.VIOLATED: 1, Verdict.UNDECIDED: 2}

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


def _witness_variables(config: Experiment) -> list[Variable]:
    arms, kinds = _dimensions.arms(config), {entry.kind for entry in config.arms}
    rows = list(_WITNESS.values())
    for kind in filter(kinds.__contains__, _PLACES):
        states = [_dimensions.states(config)] if kind is MultiStateArm else []
        place = "state" if kind is FiniteArm else "belief"
        rows.append((_PLACES[kind], f"{place} at which indexability is violated", *states))
    return [Variable(name, text, (arms, *dims), sparse=True) for name, text, *dims in rows]


def variables(config: Experiment) -> list[Variable]:
    arms = (_dimensions.arms(config),)
    verdicts = {
        "flag_values": [-1, *CODES.values()],
        "flag_meanings": " ".join(["not_computed", *CODES]),
    }
    conditions = {
        "flag_masks": list(THEOREM1_FLAGS.values()),
        "flag_meanings": " ".join(THEOREM1_FLAGS),
        "valid_min": 0,
    }
    return [
        Variable("verdict", "outcome of the indexability check", arms, "int8", -1, verdicts),
        Variable("margin", "least marginal work at a switch, estimated from above", arms),
        Variable.yes_no("threshold_policy", "whether the optimal policy is a threshold", arms),
        Variable("resolution", "widest gap between the beliefs checked", arms),
        Variable("verdict_error", "largest absolute error of a switching subsidy", arms),
        Variable("theorem1", "conditions of Theorem 1 that hold", arms, "int8", -1, conditions),
        Variable.yes_no("theorem2", "whether the condition of Theorem 2 holds", arms),
        *_witness_variables(config),
    ]


def _check(arm: AnyArm, beta: float, tol: float) -> tuple[Any, ...]:
    """A value for each of `_COLUMNS`."""
    found = check_indexability(arm, beta, tol=tol)
    theorem1, theorem2 = theorem_coverage(arm, beta) if isinstance(arm, Arm) else (-1, -1)
    return (
        *(CODES[found.verdict], found.margin, found.threshold_policy, found.resolution),
        *(found.error, theorem1, theorem2, found.witness),
    )


_COLUMNS = (
    *("verdict", "margin", "threshold_policy", "resolution"),
    *("verdict_error", "theorem1", "theorem2", "witness"),
)
_remembered = lru_cache(maxsize=1024)(_check)  # an arm with values of its own recurs in many cells


def compute(cell: Cell, config: Experiment) -> dict[str, Any]:
    check = _remembered if len(cell.entries) > 1 else _check
    rows = [check(arm, cell.beta, config.tol) for arm in cell.entries]
    found: dict[str, Any] = dict(zip(_COLUMNS, zip(*rows, strict=True), strict=True))
    if any(witnesses := found.pop("witness")):
        found |= {each.name: np.full(each.shape, np.nan) for each in _witness_variables(config)}
        for at, (arm, witness) in enumerate(zip(cell.entries, witnesses, strict=True)):
            if witness:
                _keep(witness, arm, found, at)
    return found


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


QUANTITY = Quantity(variables=variables, compute=compute, any_arm=True)
