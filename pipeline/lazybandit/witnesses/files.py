"""Witness files: an arm, β, a place and two subsidies, as JSON. Every version stays readable."""

import hashlib
import json
import math
from collections.abc import Mapping
from decimal import ROUND_CEILING, ROUND_FLOOR, Context
from fractions import Fraction
from pathlib import Path
from typing import Any

from lazybandit.errors import InputError
from lazybandit.files.text import read_text
from lazybandit.model import checks
from lazybandit.model.arm import Arm
from lazybandit.model.finite import FiniteArm, MultiStateArm, distribution
from lazybandit.model.kinds import AnyArm, arm_from_record
from lazybandit.model.kinds import arm_record as arm_record
from lazybandit.solvers.results import Witness
from lazybandit.witnesses.exact.proof import Claim, Conclusion, prove

FORMAT, VERSION = "lazybandit witness", 1
MAX_PRODUCTS = 20_000_000  # of fractions, in the transitions of one rest: a few minutes


def witness_json(arm: AnyArm, beta: float, witness: Witness) -> str:
    """The text of a witness file, with one line for each key."""
    place = {"state": witness.state} if isinstance(arm, FiniteArm) else {"belief": witness.belief}
    record = {"format": FORMAT, "version": VERSION, **arm_record(arm), "beta": beta}
    record["witness"] = place | {"subsidies": witness.subsidies}
    lines = (f'  "{key}": {json.dumps(value, allow_nan=False)}' for key, value in record.items())
    return "{\n" + ",\n".join(lines) + "\n}\n"


def witness_name(prefix: str, text: str) -> str:
    """Named by its content, so that a name which was cited never comes to mean another file."""
    return f"{prefix}-{hashlib.sha256(text.encode()).hexdigest()[:10]}.json"


def read_witness(path: str | Path) -> Claim:
    text = read_text(path)
    try:
        return _claim(json.loads(text, object_pairs_hook=_without_repeats))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except json.JSONDecodeError as error:
        raise InputError(
            f"{path}, line {error.lineno}: this is not JSON ({error.msg}). "
            "Give a witness file that a sweep or a search wrote."
        ) from None
    except (RecursionError, ValueError):
        raise InputError(
            f"{path} has a number too long or lists nested too deeply for a witness file."
        ) from None


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    record: dict[str, Any] = {}
    for key, value in pairs:
        if key in record:  # a reader could believe one value while the other was proved
            raise InputError(f"the key {key!r:.60} appears twice. Keep one.")
        record[key] = value
    return record


def _entry(record: object, key: str, within: str) -> Any:
    if not isinstance(record, dict) or key not in record:
        raise InputError(f'{within} must be a JSON object with the key "{key}".')
    return record[key]


def _claim(record: Any) -> Claim:
    witness = _entry(record, "witness", "a witness file")
    if (name := record.get("format", FORMAT)) != FORMAT:
        raise InputError(f"format is {name!r:.60}, but a witness file has {FORMAT!r}.")
    if (version := checks.whole("version", record.get("version", 1))) > VERSION:
        raise InputError(
            f"version is {version}, but this release reads up to {VERSION}. Upgrade lazybandit."
        )
    arm = arm_from_record(record, "a witness file")
    beta = checks.beta("beta", _entry(record, "beta", "a witness file"))
    if not isinstance(arm, FiniteArm):
        _check_rest(arm)
    if beta == 1 and (isinstance(arm, Arm) or getattr(arm, "rho", None)):
        raise InputError(
            "beta is 1, but for the long-run average a witness can be proved only where a play "
            "shows the state: for a FiniteArm, or a MultiStateArm without rho. Give a beta below 1."
        )
    subsidies = _entry(witness, "subsidies", "witness")
    if not isinstance(subsidies, list) or len(subsidies) != 2:
        raise InputError(f"subsidies is {subsidies!r:.60}, but it must be a list of two numbers.")
    low, high = (checks.number("a subsidy", subsidy) for subsidy in subsidies)
    if not max(abs(low), abs(high)) <= (most := checks.MAX_REWARD**2):
        raise InputError(f"subsidies is {[low, high]}, but each must lie within ±{most:g}.")
    return Claim(arm, beta, _place(arm, witness), (low, high))


def _place(arm: AnyArm, witness: object) -> object:
    if isinstance(arm, Arm):
        return checks.probability("belief", _entry(witness, "belief", "witness"))
    if isinstance(arm, MultiStateArm):
        return distribution("belief", _entry(witness, "belief", "witness"), arm.states)
    if (state := checks.whole("state", _entry(witness, "state", "witness"), 0)) >= arm.states:
        raise InputError(f"state is {state}, but the arm's states are 0 to {arm.states - 1}.")
    return state


def _check_rest(arm: Arm | MultiStateArm) -> None:
    """Refuse a rest that is undefined, or that would take too long to work out exactly."""
    states, ks = arm.states, arm.K if isinstance(arm.K, Mapping) else [arm.K]
    products = sum(states if k == math.inf else 2 * int(k).bit_length() for k in ks) * states**3
    if products > MAX_PRODUCTS:
        raise InputError(
            f"one rest of this arm takes {products:,} products of fractions, and the limit is "
            f"{MAX_PRODUCTS:,}. Use fewer states, or a smaller K."
        )
    arm.dynamics()


def _decimal(number: Fraction, rounding: str) -> str:
    return f"{Context(prec=8, rounding=rounding).divide(*number.as_integer_ratio()):g}"


def verify_file(path: str | Path) -> tuple[bool, str]:
    """Whether exact arithmetic proves the witness in a file, and the reasons in words."""
    claim = read_witness(path)
    outcome, advantages = prove(claim)
    holds = outcome is Conclusion.PROVED
    lines = ["Proved: this arm is not indexable." if holds else f"Rejected: {outcome}."]
    if advantages:
        place = "state" if isinstance(claim.arm, FiniteArm) else "the belief"
        lines.append(f"At {place} {json.dumps(claim.place)}, playing minus resting is worth")
        for subsidy, (low, high) in zip(claim.subsidies, advantages, strict=True):
            ends = f"{_decimal(low, ROUND_FLOOR)} and {_decimal(high, ROUND_CEILING)}"
            lines.append(f"  between {ends} at the subsidy {subsidy}")
    if advantages and not holds:
        lines.append("A witness needs the first to be below 0, and the second above 0.")
    return holds, "\n".join(lines)
