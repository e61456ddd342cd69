"""A user's quantity is stored like a built-in one, and named when it goes wrong."""

import math
import subprocess
import sys
from pathlib import Path

import pytest

import lazybandit as lb
from tests.own import Given, Memory
from tests.sweeps import DONE, FAILED, INVALID, PENDING, SMALL, STORE, files

X = lb.Variable("x", "a number")
PAIR = lb.Variable("x", "two numbers", (lb.Dimension("end", "end", ["low", "high"]),))


@pytest.fixture
def run(command, client):
    def run(*compute, **changes):
        return lb.run_sweep(SMALL | {"compute": list(compute)} | changes, client=client)

    return run


def test_it_is_stored_summarised_and_exported(run, command):
    data = run("index", Memory(power=2))
    expected = [(p00 - 0.7) ** 2 for p00 in (0.1, 0.3, 0.5)]
    assert data.memory.sel(K=3, arm="a").values.tolist() == expected
    assert '"name": "Memory", "settings": {"power": 2, "version": 1}' in data.attrs["quantities"]
    assert "index, memory" in command("status", STORE).out
    assert command("export", STORE, "out.csv", "memory").status == 0
    assert Path("out.csv").read_text().split()[:2] == ["K,p00,arm,memory", f"1,0.1,a,{expected[0]}"]


def test_reading_a_store_imports_nothing_that_it_names(run):
    run({"this": Memory()})  # importing the module `this` prints a poem
    script = (
        "import sys, lazybandit as lb; from lazybandit.cli import main; lb.open_sweep('s.zarr');"
        "main(['status', 's.zarr']); main(['export', 's.zarr', 'out.csv']);"
        "assert not {'this', 'tests.own'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script], check=True)


def test_a_run_without_its_code_keeps_its_results(run):
    before = run("index", Memory()).memory
    data = run("index", p00=[0.1, 0.2, 0.3, 0.5])
    assert data.memory.sel(p00=before.p00).equals(before)
    assert data.status.sel(K=1).values.tolist() == [DONE, PENDING, DONE, DONE]
    assert (run(Memory(), p00=0.2).status == DONE).all()


@pytest.mark.parametrize(
    ("variable", "result", "reason"),
    [
        (X, {}, "mine returned {}, but must return a dict with x"),
        (X, None, "mine returned None"),
        (X, {"x": 1, "y": 2}, "mine returned 'y', which its variables() does not declare"),
        (X, {"x": [1, 2]}, "mine returned the shape (2,) for x, not ()"),
        (PAIR, {"x": 1.0}, "mine returned the shape () for x, not (2,): end"),
        (PAIR, {"x": [1, math.nan]}, "mine returned NaN for x"),
        (X, {"x": "one"}, "mine returned 'one' for x"),
        (X, {"x": 1j}, "mine returned 1j for x"),
        (lb.Variable("x", "small", dtype="int8"), {"x": 300}, "mine returned 300 for x"),
        (lb.Variable.yes_no("x", "whether"), {"x": 2}, "mine returned 2 for x"),
        (X, KeyError("oops"), "mine raised KeyError: 'oops'"),
    ],
)
def test_a_wrong_result_fails_the_cell_and_spares_the_others(run, variable, result, reason):
    with pytest.warns(RuntimeWarning, match="1 of 1 cells failed"):
        data = run("index", {"mine": Given([variable], result)}, K=1, p00=0.1)
    assert data.status == FAILED
    assert reason in data.reason.item()
    assert data.whittle_index.notnull().all()


def test_an_undefined_result_makes_the_cell_invalid(run):
    data = run({"mine": Given([X], lb.UndefinedError("it has no mean"))})
    assert (data.status == INVALID).all()
    assert (data.reason == "it has no mean").all()


def test_a_quantity_that_never_gave_a_result_may_be_corrected_freely(run):
    with pytest.warns(RuntimeWarning):
        run({"mine": Given([X], {})})
    data = run({"mine": Given([PAIR], {"x": [1, 2]})})
    assert (data.status == DONE).all()
    assert (data.reason == "").all()


def over(name, labels):
    return [lb.Variable("x", "x", (lb.Dimension(name, name, labels),))]


@pytest.mark.parametrize(
    ("declared", "message"),
    [
        (over("belief", [0.1, 0.2]), "belief is a dimension of the quantity mine, but it is also"),
        (over("policy", ["a", "b"]), "policy is a dimension of the quantity mine, but it is also"),
        (over("K", [1, 3]), "K is a dimension of the quantity mine, but it is also a parameter"),
        (over("x", [1, 2]), "x is a dimension of the quantity mine, but it is also a variable"),
        (over("end", [1, 1]), "the quantity mine: end needs different labels"),
        (
            [lb.Variable("whittle_index", "")],
            "whittle_index is a variable of the quantity mine, but",
        ),
        (
            [lb.Variable("Status", "")],
            "Status is a variable of the quantity mine, but it is also a",
        ),
        ([X, X], "x is a variable of the quantity mine, but it is also"),
        ([lb.Variable("../x", "")], "the quantity mine: '../x' is no name"),
        ([lb.Variable("x", "", dtype="bool")], "the quantity mine: x has the dtype bool"),
        ([], r"the quantity mine: variables\(\) must return a list"),
    ],
)
def test_a_wrong_declaration_is_refused_before_anything_is_written(run, declared, message):
    with pytest.raises(lb.InputError, match=message):
        run("index", {"mine": Given(declared)})
    assert not files()


def test_sixteen_quantities_fit_and_a_seventeenth_is_named(run):
    many = {f"q{n:02}": Given([lb.Variable(f"x{n}", "")], {f"x{n}": n}) for n in range(17)}
    last = {"q16": many.pop("q16")}
    data = run(many, K=1, p00=0.1)
    assert (data.status, data.x15) == (DONE, 15)
    with pytest.raises(lb.InputError, match=r"17 quantities.*q16.*the limit is 16"):
        run(last, K=1, p00=0.1)
