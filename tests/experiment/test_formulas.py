"""Formulas are exact in decimals, and are never run as code."""

import math
import random
from decimal import Decimal

import pytest

from lazybandit import InputError
from lazybandit.experiment.formulas import Formula, rounded


def value(text, **names):
    return rounded(Formula.parse("x", text).value(names))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1 - 0.7", 0.3),
        ("0.1 + 0.2", 0.3),
        ("1 − 3 × 0.1 – 1 ÷ 5", 0.5),
        ("0.3 // 0.1", 3),
        ("0.7 % 0.1", 0),
        ("1 / 3 * 3", 1),
        ("-2 ** 2 + 0.1 ** 2", -3.99),
        ("min(3, 0.2, 1) + max(-1, -2)", -0.8),
        ("round(2.6) + round(0.125, 1)", 3.1),
        ("sqrt(0.09)", 0.3),
        ("sqrt(2)", math.sqrt(2)),
        ("exp(1)", math.e),
        ("log(1000, 10)", 3),
        ("log(exp(0.5))", 0.5),
        ("min(inf, 4)", 4),
        ("2 * inf", math.inf),
        ("${d} + let.d + lambda", 1.5),
        ("1e-3 * d", 0.0006),
    ],
)
def test_a_formula_has_the_value_that_a_reader_expects(text, expected):
    assert value(text, d=0.6, **{"lambda": 0.3}) == expected


def test_arithmetic_agrees_with_decimals():
    rng = random.Random(0)
    for _ in range(300):
        a, b, c = (rng.randrange(1000) / 1000 for _ in range(3))
        x, y, z = (Decimal(str(number)) for number in (a, b, c))
        assert value("a * (1 - b) + c", a=a, b=b, c=c) == float(x * (1 - y) + z)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("__import__('os').getcwd()", "must be a number or a formula"),
        ("open(d)", "open is no function"),
        ("${oc.env:HOME}", "must be a number or a formula"),
        ("[d][0]", "must be a number or a formula"),
        ("d if d else 1", "must be a number or a formula"),
        ("d < 1", "must be a number or a formula"),
        ("d # 1", "must be a number or a formula"),
        ("1j", "must be a number or a formula"),
        ("d ^ 2", r"written with \*\*"),
        ("0,5", "decimal point"),
        ("sqrt(1, 2)", "wrong number of arguments"),
        ("d+" * 300 + "d", "the limit is 500"),
        ("-" * 60 + "d", "limit of 50 nested"),
    ],
)
def test_anything_else_is_refused(text, message):
    with pytest.raises(InputError, match=message):
        Formula.parse("x", text)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1 / 0", "divides by zero"),
        ("0 ** -1", "divides by zero"),
        ("sqrt(-1)", "no real value"),
        ("log(0)", "no real value"),
        ("(-8) ** 0.5", "no real value"),
        ("inf - inf", "no real value"),
        ("9 ** 9 ** 9 ** 9", "too large"),
        ("exp(1e9)", "too large"),
        ("round(1, 1e9)", "no real value"),
    ],
)
def test_a_formula_without_a_value_says_why(text, message):
    with pytest.raises(InputError, match=message):
        value(text)
