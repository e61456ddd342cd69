"""Policies as a user would write them."""

import numpy as np


def copy_of_myopic(arm, beta, beliefs):
    return arm.R1 + (arm.R0 - arm.R1) * beliefs


class Remembering:
    """A ranking, run as a policy with a memory."""

    def __init__(self, ranking):
        self.ranking = ranking

    def start(self, arms, beta, plays, paths):
        self.arms, self.beta, self.plays = arms, beta, plays

    def choose(self, session):
        pairs = zip(self.arms, session.beliefs, strict=True)
        priority = np.array([self.ranking(arm, self.beta, beliefs) for arm, beliefs in pairs]).T
        priority = np.where(session.available, priority, -np.inf)
        return np.argsort(-priority, axis=1, kind="stable")[:, : self.plays]

    def observe(self, chosen, feedback):
        pass


class StayWhileAcked:
    """Play one arm until a NACK, and then the next. It never looks at a belief."""

    def start(self, arms, beta, plays, paths):
        self.arms, self.arm = len(arms), np.zeros(paths, int)

    def choose(self, session):
        return self.arm

    def observe(self, chosen, feedback):
        self.arm = (chosen[:, 0] + 1 - feedback[:, 0]) % self.arms
