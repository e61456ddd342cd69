"""A bandit's arms, split by kind into the groups that the simulators move."""

from functools import cached_property, partial
from typing import Any

import numpy as np

from lazybandit.compiled import Floats
from lazybandit.model.arm import Arm
from lazybandit.model.bandit import Bandit
from lazybandit.model.dynamics import PLAYING
from lazybandit.model.finite import FiniteArm
from lazybandit.policies.builtin import dynamics_of
from lazybandit.policies.functions import ArmFunction, Control
from lazybandit.policies.simulation import two_state
from lazybandit.policies.simulation.groups import (
    FiniteArms,
    Group,
    HiddenCopies,
    OfBeliefs,
    TwoStateArms,
)
from lazybandit.policies.tables import Grids, Tables, look_up_all, ranges

TRUE, ASSUMED = 0, -1
_Copies = dict[tuple[Any, ...], list[int]]  # the numbers of each true arm with its assumed one


class Split:
    """`bandits` are the true one, and then the assumed one if it differs."""

    def __init__(self, bandits: list[Bandit]) -> None:
        self.bandits, self.plays = bandits, bandits[TRUE].plays
        self.two_state: list[int] = []
        self.finite: _Copies = {}
        self.hidden: _Copies = {}
        for m, arms in enumerate(zip(*(bandit.arms for bandit in bandits), strict=True)):
            if isinstance(arms[TRUE], Arm):
                self.two_state.append(m)
            else:
                kind = self.finite if isinstance(arms[TRUE], FiniteArm) else self.hidden
                kind.setdefault(arms, []).append(m)

    @cached_property
    def grids(self) -> list[Grids]:
        return [Grids(bandit, self.two_state) for bandit in self.bandits]

    @cached_property
    def models(self) -> Floats:
        return np.array([two_state.model_of(bandit, self.two_state) for bandit in self.bandits])

    def two_state_arms(self, control: Control) -> two_state.Arms:
        grids = self.grids[TRUE]
        always = all(arm.always_available for arm in grids.spans)
        value = grids.tabulate(control.table)
        absence = value if always else grids.tabulate(control.absence)
        news = Tables(np.empty_like(value.values), value.layout)
        arms = two_state.Arms(self.models, always, value, absence, news)
        two_state.tabulate_news(arms, np.array([rows[0] for rows in grids.rows.values()]))
        return arms

    def groups(self, control: Control) -> list[Group]:
        groups: list[Group] = []
        if self.two_state:
            groups.append(TwoStateArms(self.two_state_arms(control), self.plays))
        if self.finite:
            models = [dynamics_of(arms[TRUE]) for arms in self.finite]
            values, start = self._by_state(control, TRUE), self.bandits[TRUE].start
            groups.append(FiniteArms(list(self.finite.values()), models, values, start))
        for arms, where in self.hidden.items():
            starts = np.array([[bandit.start[m] for m in where] for bandit in self.bandits])
            value = self._of_distributions(control, TRUE, arms)
            groups.append(HiddenCopies(where, list(map(dynamics_of, arms)), value, starts))
        return groups

    def functions(self, function: ArmFunction, side: int) -> tuple[list[OfBeliefs], list[float]]:
        """The function on the beliefs of each group, and how much it varies for each arm."""
        functions: list[OfBeliefs] = []
        widths: list[float] = []
        if self.two_state:
            tables = self.grids[side].tabulate(function.table)
            widths += ranges(tables)
            called = [
                (function.of(arm, ()), at)
                for arm, at in self.grids[side].rows.items()
                if not function.smooth
            ]
            functions.append(partial(_by_arm, called) if called else partial(_looked_up, tables))
        if self.finite:
            values = self._by_state(function, side)
            widths += map(np.ptp, values)
            functions.append(np.concatenate(values).take)
        for arms in self.hidden:
            functions.append(self._of_distributions(function, side, arms))
            widths.append(np.ptp(functions[-1](dynamics_of(arms[side]).move[PLAYING])))
        return functions, widths

    def _by_state(self, function: ArmFunction, side: int) -> list[Floats]:
        return [function.of(arms[side], ())(np.arange(arms[side].states)) for arms in self.finite]

    def _of_distributions(
        self, function: ArmFunction, side: int, arms: tuple[Any, ...]
    ) -> OfBeliefs:
        # All the copies of this arm get one function, so that equal beliefs are tied.
        bandit = self.bandits[side]
        starts = sorted({bandit.start[m] for m in bandit.copies()[arms[side]]})
        listed = function.of(arms[side], tuple(starts))
        return lambda beliefs: listed(beliefs.reshape(-1, beliefs.shape[-1])).reshape(
            beliefs.shape[:-1]
        )


def _looked_up(tables: Tables, beliefs: Floats) -> Floats:
    look_up_all(tables, beliefs, values := np.empty(beliefs.shape))
    return values


def _by_arm(functions: list[tuple[OfBeliefs, list[int]]], beliefs: Floats) -> Floats:
    values = np.empty(beliefs.shape)
    for function, rows in functions:
        values[rows] = function(beliefs[rows].ravel()).reshape(len(rows), -1)
    return values
