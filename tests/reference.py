"""Read the reference data, which comes from solvers outside this project (see data/README.md)."""

import csv
import json
from pathlib import Path

import lazybandit as lb

DATA = Path(__file__).parent / "data"
PARAMETERS = ("p00", "p10", "rho0", "rho1", "R0", "R1", "K")


def rows(name):
    with (DATA / name).open(newline="") as file:
        return [
            {key: text if key == "name" else float(text) for key, text in row.items()}
            for row in csv.DictReader(file)
        ]


def arm_of(row):
    return lb.Arm(**{key: row[key] for key in PARAMETERS})


def arms(name):
    return [arm_of(row) for row in rows(name)]


def bandits():
    return json.loads((DATA / "bandits.json").read_text())


def wider(name):
    """The cases of one group of wider.json, each with the group's tolerance."""
    group = json.loads((DATA / "wider.json").read_text())[name]
    return [case | {"tolerance": group["tolerance"]} for case in group["cases"]]
