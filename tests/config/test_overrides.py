"""Each part of Hydra's override grammar means what it says, or is refused with the cause."""

import math
import random

import pytest
from hydra.core.override_parser.overrides_parser import OverridesParser

import lazybandit as lb
from lazybandit import InputError
from lazybandit.config.overrides import apply, parse_override
from lazybandit.experiment import keys
from lazybandit.files.yaml import read_yaml
from tests.sweeps import STORE, small


def spaced(start, stop, num):
    return {"start": start, "stop": stop, "num": num}


MEANINGS = {
    "range(1,10,step=3)": spaced(1, 7, 3),
    "range(stop=10, start = 1, step=3)": spaced(1, 7, 3),
    "range(3)": spaced(0, 2, 3),
    "range(0.1,0.4,0.1)": spaced(0.1, 0.3, 3),
    "sort(range(9,0,-2))": spaced(1, 9, 5),
    "sort(sweep=range(1,10,4),reverse=true)": spaced(9, 1, 3),
    "shuffle(float(range(1,4)))": spaced(1, 3, 3),
    "int(range(1.0,4))": spaced(1, 3, 3),
    "tag(fine,range(1,3))": spaced(1, 2, 2),
    "range(1,4),inf": [1, 2, 3, math.inf],
    "choice(choice(1,2),range(5,7))": [1, 2, 5, 6],
    "tag(log,choice(1,10))": [1, 10],
    "sort(3,1,2)": [1, 2, 3],
    "sort(list=[1,3,2],reverse=true)": [3, 2, 1],
    "int(choice(1.0,'2'))": [1, 2],
    "float(value=1)": 1.0,
    "str(1,true)": ["1", "true"],
    "bool('False')": False,
    "interval(end=1,start=0)": {"low": 0, "high": 1},
    "tag(log,interval(0.001,0.9))": {"low": 0.001, "high": 0.9, "scale": "log"},
    "float(tag(logit,sweep=interval(.1,.9)))": {"low": 0.1, "high": 0.9, "scale": "logit"},
    "(0.5,0.9,0.4)": [0.5, 0.9, 0.4],
    "[{name:007,count:M//5,p10:q*(1-d),p00:interval(0,1)},{name:Zürich}]": [
        {"name": "007", "count": "M//5", "p10": "q*(1-d)", "p00": {"low": 0, "high": 1}},
        {"name": "Zürich"},
    ],
    "q*(1-d),min(0.9,p10+d)": ["q*(1-d)", "min(0.9,p10+d)"],
    **{text: text for text in ("M//5", "${rho0}", "(1-d)*(1-q)", "(1-d)", "round(M/3)", "-q")},
}
REFUSALS = {
    "tag(lgo,interval(0.1,1))": "one tag, its scale",
    "tag(log,tag(logit,interval(0.1,0.9)))": "one tag, its scale",
    "tag(log,range(1,100))": "a range has even steps",
    "tag(log,0.5)": "ends with an interval",
    "int(interval(1,5))": "that cast changes the values",
    "int(tag(log,interval(1,5)))": "that cast changes the values",
    "int(range(0.5,5,1.5))": "that cast changes the values",
    "int(M/5)": "round",
    "int(inf)": "cannot be cast",
    "sort(interval(0,1))": "has no order",
    "sort(1,a)": "can be sorted",
    "range(1,inf)": "only finite numbers",
    "range(1,M)": "only finite numbers",
    "range(1,5,0)": "is empty",
    "range(1,5,num=3)": r"written range\(START,STOP,STEP\)",
    "range(1,step=2,step=3)": "given twice",
    "range(1e9),inf": "limit of 1,000,000",
    "choice()": "is written choice",
    "glob(*)": "only among compute and policies",
    "0.9,": "a comma too many",
    "{low:0,low:1}": "given twice",
    "{0.1,0.2}": "a mapping is written",
    "[1,2)": "cannot be read",
    "[" * 40 + "]" * 40: "limit of 32 levels",
}


@pytest.mark.parametrize("text", MEANINGS)
def test_a_value_means_what_it_says(text):
    assert parse_override(f"arms.0.p00={text}") == (["arms", "0", "p00"], MEANINGS[text])


@pytest.mark.parametrize("text", REFUSALS)
def test_or_is_refused_with_the_cause(text):
    with pytest.raises(InputError, match=f"^p00 is .*{REFUSALS[text]}"):
        parse_override(f"p00={text}")


def test_plain_values_are_read_as_hydra_reads_them():
    rng = random.Random(0)
    words = ["1", "-2.5", "1e-3", "1_0", "inf", "TRUE", "null", "a b", "a/b.c", "${x}", r"a\,b"]
    words += ["'1, 2'", '"a]"', r"'it\'s'", r"'a\\'", r"'C:\x'", "''", "int(2.7)", "float('3')"]

    def value(depth):
        if depth == 0 or rng.random() < 0.3:
            return rng.choice(words)
        items = [value(depth - 1) for _ in range(rng.randrange(4))]
        pairs = (f"k{at}: {item}" for at, item in enumerate(items))
        return rng.choice([f"[{', '.join(items)}]", f"{{{','.join(pairs)}}}"])

    hydra = OverridesParser.create()
    for line in (f"x={value(3)}" for _ in range(200)):
        assert parse_override(line).value == hydra.parse_override(line).value(), line


def test_commas_make_an_axis_and_brackets_may_not():
    assert isinstance(parse_override("let.name=5,10").value, keys.Choice)
    assert not isinstance(parse_override("let.M=[5,10]").value, keys.Choice)


def test_a_glob_chooses_among_names():
    def chosen(text):
        return keys.words("compute", parse_override(f"compute={text}").value, ["ab", "ac", "bc"])

    assert chosen("glob(*)") == ("ab", "ac", "bc")
    assert chosen("glob([a*,bc],exclude=*b)") == ("ac", "bc")
    with pytest.raises(InputError, match="takes only ab, ac, bc"):
        chosen("glob(x*)")


def test_a_removal_deletes_an_item_and_restores_a_default():
    def after(*lines):
        data = {"arms": [{"K": 1}, {"K": 2}, {"K": 3}], "tol": 1, "let": {"M": 5, "q": 1}}
        for line in lines:
            apply(data, *parse_override(line), {"tol": 2, "let": {}})
        return data

    assert after("~arms.1")["arms"] == after("~arms[1]")["arms"] == [{"K": 1}, {"K": 3}]
    assert after("~arms.0.K", "~tol=1", "~let.q") == {
        "arms": [{}, {"K": 2}, {"K": 3}],
        "tol": 2,
        "let": {"M": 5},
    }
    with pytest.raises(InputError, match="but tol is 1"):
        after("~tol=3")
    with pytest.raises(InputError, match="a list of 3"):
        after("~arms.3")


def test_the_grammar_reaches_the_store(sweep):
    arms = "arms=[{name:a},{name:b},{name:c}]"
    words = ("p00=tag(log,interval(0.001,0.9))", "samples=16", "K=range(1,10,step=3)", "~arms.1")
    sweep(small(), arms, *words)
    data = lb.open_sweep(STORE)
    assert (data.K.values.tolist(), data.arm.values.tolist()) == ([1, 4, 7], ["a", "c"])
    assert (data.p00 < 0.03).sum() == 8  # the geometric mean of the ends


@pytest.mark.parametrize(
    ("override", "hint"),
    [
        ("p01=0.3", "p01 is 1 − p00"),
        ("p11=0.3", "p11 is 1 − p10"),
        ("assumed.p01=0.3", "p01 is 1 − p00"),
        ("arms=10", "arms=[{count:10}]"),
        ("count=5", "arms.0.count"),
        ("workers=2", "cluster.workers"),
        ("walltime=1:00:00", "cluster.walltime"),
        ("grid_step=0.1", "paper.grid_step"),
        ("gamma=0.9", "Did you mean beta?"),
        ("beta:0.9", "beta=0.9"),
        ("initial_beliefs=shuffle(0.1,0.2)", "its order matters"),
    ],
)
def test_a_hint_points_the_right_way(command, override, hint):
    status, _, message = command("sweep", "demo", override, "--dry-run")
    assert (status, hint in message) == (2, True), message


@pytest.mark.parametrize(
    ("text", "hint"),
    [
        ("p00: range(0.1,1,0.1)", "Write {start: 0.1, stop: 0.9, num: 9} instead"),
        ("p00: interval(0, 1)", "Write {low: 0.0, high: 1.0} instead"),
        ("{p00: range(0.1,1,0.1)}", "is for the command line"),
        ("beta:0.9", "write `beta: 0.9`"),
        ("beta:0.9\nK: 1", "write `beta: 0.9`"),
        ("K: 1\nbeta:0.9\ntol: 1\n", "write `beta: 0.9`"),
        ("K: 1\nbeta = 0.9\n", "write `beta: 0.9`"),
        ("arms: [{count:5}]", "write `count: 5`"),
    ],
)
def test_a_hint_for_a_file(tmp_path, text, hint):
    (tmp_path / "s.yaml").write_text(text)
    with pytest.raises(InputError) as error:
        read_yaml(tmp_path / "s.yaml")
    assert hint in str(error.value)
