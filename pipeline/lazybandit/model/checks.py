"""Checks of single values. Each returns the value in its plain type, or raises `InputError`."""

import math
from numbers import Integral, Real

import numpy as np

from lazybandit.compiled import Floats
from lazybandit.errors import InputError

MAX_REWARD = 1e100  # leaves room to square a sum over arms and sessions


def number(name: str, value: object) -> float:
    """Any real number, infinity included."""
    if type(value) is float and value == value:
        return value + 0.0  # -0.0 and 0.0 are one parameter value
    if getattr(value, "shape", None) == () and hasattr(value, "item"):
        value = value.item()  # one entry of a NumPy or xarray array
    if isinstance(value, Real) and not isinstance(value, bool):
        try:
            if not math.isnan(value):
                return float(value) + 0.0
        except OverflowError:
            raise InputError(f"{name} is too large to be a floating-point number.") from None
    raise InputError(f"{name} is {value!r}, but it must be a number.")


def probability(name: str, value: object) -> float:
    if not 0 <= (result := number(name, value)) <= 1:
        raise InputError(f"{name} is {value}, but a probability lies between 0 and 1.")
    return result


def reward(name: str, value: object) -> float:
    if not abs(result := number(name, value)) <= MAX_REWARD:
        raise InputError(f"{name} is {value}, but it must be finite, within ±{MAX_REWARD:g}.")
    return result


def discount(name: str, value: object) -> float:
    if not 0 < (result := number(name, value)) < 1:
        raise InputError(f"{name} is {value}, but a discount factor lies strictly between 0 and 1.")
    return result


def beta(name: str, value: object) -> float:
    """A discount factor, or 1 for the long-run average."""
    if not 0 < (result := number(name, value)) <= 1:
        raise InputError(
            f"{name} is {value}, but a discount factor lies strictly between 0 and 1, "
            "or is 1 for the long-run average."
        )
    return result


def positive(name: str, value: object) -> float:
    if not 0 < (result := number(name, value)) < math.inf:
        raise InputError(f"{name} is {value}, but it must be a finite number above 0.")
    return result


def whole(name: str, value: object, least: int = 1) -> int:
    result = number(name, value)
    if not (result.is_integer() and result >= least):
        raise InputError(f"{name} is {value}, but it must be a whole number, {least} or more.")
    return value if isinstance(value, int) else int(result)


def transitions(name: str, value: object) -> float:
    """A fixed K: a whole number from 1 up, or infinity."""
    result = number(name, value)
    if result == math.inf:
        return result
    if not (result.is_integer() and result >= 1):
        raise InputError(f"{name} is {value}, but it must be a whole number from 1 up, or inf.")
    if isinstance(value, Integral) and int(value) != result:  # an odd K would become even
        raise InputError(f"{name} is {value}, which no float holds. Give at most 2^53, or inf.")
    return int(result)


def beliefs(name: str, values: object) -> Floats:
    """One belief or a list of them, as a new one-dimensional array."""
    try:
        result = np.array(values, dtype=np.float64, ndmin=1)
    except (TypeError, ValueError):
        raise InputError(f"{name} is {values!r}, but it must be a list of numbers.") from None
    if result.ndim != 1 or result.size == 0:
        raise InputError(f"{name} has shape {result.shape}, but it must be a flat list of beliefs.")
    if not (result.min() >= 0 and result.max() <= 1):
        wrong = result[~((result >= 0) & (result <= 1))][0]
        raise InputError(f"{name} holds {wrong}, but a belief lies between 0 and 1.")
    return result
