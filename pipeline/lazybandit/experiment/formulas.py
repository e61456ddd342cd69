"""Formulas such as `q * (1 - d)`. They are parsed into a tree, and never run as code.

A number stands for the decimal that was typed, and arithmetic is in fractions, so 1 − 0.7 is 0.3.
Roots, logarithms and powers come from `decimal`, which gives the same digits on every machine.
"""

import ast
import decimal
import math
import operator
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from decimal import Decimal
from fractions import Fraction
from functools import lru_cache
from typing import Any

from lazybandit.errors import InputError
from lazybandit.experiment import keys
from lazybandit.files.values import refuse_function
from lazybandit.model.fading import rayleigh_chain

MAX_CHARACTERS = 500
MAX_DEPTH = 50  # of the operations in a formula, and of formulas that name one another

_MAX_BITS = 4096  # a longer fraction is rounded
WORKING = decimal.Context(prec=40, Emax=999, Emin=-999)
_ROUNDED = decimal.Context(prec=30, Emax=999, Emin=-999)
_NAME = re.compile(r"\$\{\s*([\w.]+)\s*\}|(?<![\w.])([^\W\d]\w*(?:\.\w+)*)")

Tree = Any  # a number, a name, or (operation, *arguments)


def _decimal(x: Any) -> Decimal:
    return WORKING.divide(x.numerator, x.denominator) if isinstance(x, Fraction) else Decimal(x)


def _power(base: Any, exponent: Any) -> Any:
    if isinstance(base, Fraction) and exponent % 1 == 0 and _bits(base) * abs(exponent) < _MAX_BITS:
        return base**exponent
    return WORKING.power(_decimal(base), _decimal(exponent))


def _log(x: Any, base: Any = None) -> Decimal:
    if x <= 0 or (base is not None and base <= 0):
        raise ValueError
    return WORKING.divide(WORKING.ln(_decimal(x)), WORKING.ln(_decimal(base)) if base else 1)


def _round(x: Any, digits: Any = 0) -> Any:
    if digits % 1 or abs(digits) > 300:
        raise ValueError
    return round(x, int(digits))


def _fading(doppler: Any, outage: Any, which: Fraction) -> float:
    return rayleigh_chain(float(doppler), float(outage))[int(which)]


# Each with the least and the most arguments that it takes.
FUNCTIONS: dict[str, tuple[Callable[..., Any], int, float]] = {
    "min": (min, 2, math.inf),
    "max": (max, 2, math.inf),
    "round": (_round, 1, 2),
    "sqrt": (lambda x: WORKING.sqrt(_decimal(x)), 1, 1),
    "exp": (lambda x: WORKING.exp(_decimal(x)), 1, 1),
    "log": (_log, 1, 2),
}
_OPERATIONS: dict[str, Callable[..., Any]] = {
    "Add": operator.add,
    "Sub": operator.sub,
    "Mult": operator.mul,
    "Div": operator.truediv,
    "FloorDiv": operator.floordiv,
    "Mod": operator.mod,
    "Pow": _power,
    "USub": operator.neg,
    "UAdd": operator.pos,
    "fading": _fading,
    **{name: function for name, (function, *_) in FUNCTIONS.items()},
}


@dataclass(frozen=True)
class Formula:
    """One formula, or a vector or matrix with formulas among its entries."""

    tree: Tree
    names: tuple[str, ...]
    spelling: Any = field(compare=False)  # as a sweep file would give it

    def __str__(self) -> str:
        return str(self.spelling).replace("'", "")

    @classmethod
    def parse(cls, key: str, text: str) -> "Formula":
        """`key` is what the formula gives, for messages."""
        if len(text) > MAX_CHARACTERS:
            raise InputError(
                f"{key} is a formula of {len(text):,} characters, but the limit is "
                f"{MAX_CHARACTERS}. Give its parts names under let."
            )
        refuse_function(key, text)
        words: list[str] = []

        def placeholder(found: re.Match[str]) -> str:  # so that `lambda` and `arms.0.K` are names
            words.append(flat_name(found[1] or found[2]))
            return f"_{len(words) - 1}"

        plain = " ".join(text.translate(str.maketrans("−–×·÷", "--**/")).split())
        try:
            if "#" in plain:
                raise SyntaxError
            node = ast.parse(_NAME.sub(placeholder, plain), mode="eval").body
            for name in (each for each in ast.walk(node) if isinstance(each, ast.Name)):
                name.id = words[int(name.id[1:])]
            tree = _tree(node, 0)
        except InputError as error:
            raise InputError(f"{key} is {keys.brief(text)}, but {error}") from None
        except (SyntaxError, ValueError, RecursionError, MemoryError):
            raise InputError(
                f"{key} is {keys.brief(text)}, but it must be a number or a formula. A formula has "
                f"numbers, names, ${{name}}, + - * / // % **, and {', '.join(FUNCTIONS)}."
            ) from None
        return cls(tree, tuple(dict.fromkeys(_names(tree))), ast.unparse(node))

    @classmethod
    def table(cls, items: list[Any]) -> "Formula":
        """A vector of numbers and formulas, or a matrix of such vectors."""
        tree = ("table", *(x.tree if isinstance(x, Formula) else _exact(x) for x in items))
        spelling = [x.spelling if isinstance(x, Formula) else x for x in items]
        return cls(tree, tuple(dict.fromkeys(_names(tree))), spelling)

    def value(self, values: Mapping[str, Any]) -> Any:
        """The exact result, from a value for each of `names`. `rounded` makes it a float."""
        try:
            return _evaluate(self.tree, values)
        except ZeroDivisionError:
            raise InputError("it divides by zero") from None
        except (OverflowError, decimal.Overflow):
            raise InputError("its value is too large") from None
        except InputError as error:
            raise InputError(str(error).rstrip(".")) from None
        except (ArithmeticError, ValueError):
            raise InputError("it has no real value") from None


# What `doppler` and `outage` stand for.
FADING = {
    name: Formula(
        ("fading", "doppler", "outage", Fraction(which)),
        ("doppler", "outage"),
        f"rayleigh_chain(doppler, outage)[{which}]",
    )
    for which, name in enumerate(("p00", "p10"))
}


def flat_name(key: str) -> str:
    """The name of a key in a formula and in a store: let.M is M, and assumed.K is assumed_K."""
    return key.removeprefix("let.").replace(".", "_")


def rounded(value: Any) -> Any:
    """The nearest float to a formula's result, or an int if it is whole."""
    if type(value) is Fraction:
        if value.denominator == 1 and abs(value.numerator) < 2**64:
            return value.numerator
        try:
            return value.numerator / value.denominator
        except OverflowError:
            return math.inf if value > 0 else -math.inf
    return tuple(map(rounded, value)) if type(value) is tuple else value


def _tree(node: ast.expr, depth: int) -> Tree:
    if depth > MAX_DEPTH:
        raise InputError(f"it is past the limit of {MAX_DEPTH} nested operations.")
    match node:
        case ast.Constant(value=int() | float() as number) if math.isfinite(number):
            return _exact(number)
        case ast.Name(id=name):
            return math.inf if name == "inf" else name
        case ast.BinOp(op=ast.BitXor()):
            raise InputError("a power is written with **, as in d ** 2.")
        case ast.Tuple():
            raise InputError(
                "it must be a number. Write a decimal point, or put a list in brackets, as in "
                "[0.5, 0.9]."
            )
        case ast.Call(func=ast.Name(id=name), args=arguments, keywords=[]):
            if name not in FUNCTIONS:
                raise InputError(f"{name} is no function. They are {', '.join(FUNCTIONS)}.")
            if not FUNCTIONS[name][1] <= len(arguments) <= FUNCTIONS[name][2]:
                raise InputError(f"{name} has the wrong number of arguments.")
        case ast.BinOp(left=left, op=op, right=right) if type(op).__name__ in _OPERATIONS:
            name, arguments = type(op).__name__, [left, right]
        case ast.UnaryOp(op=op, operand=operand) if type(op).__name__ in _OPERATIONS:
            name, arguments = type(op).__name__, [operand]
        case _:
            raise SyntaxError
    return (name, *(_tree(argument, depth + 1) for argument in arguments))


def _names(tree: Tree) -> list[str]:
    if isinstance(tree, tuple):
        return [name for argument in tree[1:] for name in _names(argument)]
    return [tree] if isinstance(tree, str) else []


def _evaluate(tree: Tree, values: Mapping[str, Any]) -> Any:
    if type(tree) is not tuple:
        return values[tree] if type(tree) is str else tree
    arguments = [_evaluate(argument, values) for argument in tree[1:]]
    if tree[0] == "table":
        return tuple(arguments)
    return _exact(_OPERATIONS[tree[0]](*map(_exact, arguments)))


def _exact(x: Any) -> Any:
    """A number as a fraction of bounded length, unless it is infinite."""
    if type(x) is Fraction:
        return x if _bits(x) < _MAX_BITS else Fraction(_ROUNDED.plus(_decimal(x)))
    if isinstance(x, int):
        return Fraction(x)
    if not isinstance(x, float | Decimal):
        raise InputError(f"{keys.brief(x)} is not a single number")
    return _as_fraction(x)


@lru_cache(maxsize=4096, typed=True)  # the values of an axis recur
def _as_fraction(x: float | Decimal) -> Any:
    if x in (math.inf, -math.inf):
        return float(x)
    return Fraction(Decimal(repr(float(x))) if isinstance(x, float) else _ROUNDED.plus(x))


def _bits(x: Fraction) -> int:
    return max(x.numerator.bit_length(), x.denominator.bit_length())
