"""A user's config folder, with a policy, a quantity and a site's profile."""

from pathlib import Path

FILES = {
    "mine.py": """
from dataclasses import dataclass

import lazybandit as lb
from helpers import reward


@dataclass(frozen=True)
class Cautious:
    weight: float = 0.0

    def __call__(self, arm, beta, beliefs):
        return reward(arm, beliefs) - self.weight * beliefs * (1 - beliefs)


def tilted(arm, beta, beliefs, tilt=0.0):
    return reward(arm, beliefs) + tilt * beliefs


def make(weight):
    return Cautious(weight)


@dataclass(frozen=True)
class Memory:
    power: int = 1
    version = 1

    def variables(self, experiment):
        return [lb.Variable("memory_left", "correlation of the first arm")]

    def compute(self, cell):
        return {"memory_left": (cell.arms[0].p00 - cell.arms[0].p10) ** self.power}
""",
    "helpers.py": "def reward(arm, pi):\n    return arm.R0 * pi + arm.R1 * (1 - pi)\n",
    "policy/cautious.yaml": "_target_: mine.Cautious\nweight: 0.1\n",
    "quantity/memory.yaml": "_target_: mine.Memory\npower: 2\n",
    "cluster/site.yaml": "defaults: [slurm]\nqueue: long\nwalltime: 12:00:00\nlogs: logs\n",
}


def write(folder="lab", files=FILES):
    for name, text in files.items():
        (path := Path(folder, name)).parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)
    return folder
