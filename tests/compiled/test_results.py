"""What Python gets back from a kernel."""

import subprocess
import sys

import numpy as np

from lazybandit.model.beliefs import Chain
from lazybandit.solvers.two_state.grid import Moves, moves_from

INTERRUPTED = """
import signal
import numpy as np
import lazybandit as lb

slow = [lb.Arm(0.98, 0.02, 0.4, 0.6), lb.Arm(0.02, 0.98, 0.4, 0.6, K=3)]
shown = lb.MultiStateArm(0.99 * np.eye(4) + 0.0025, [0, 0.2, 0.7, 1])
jobs = (
    lambda beta: lb.lagrangian_bound(slow, beta, tol=0.01),
    lambda beta: lb.whittle_index(slow[0], beta),
    lambda beta: lb.whittle_index(shown, beta),
)
signal.signal(signal.SIGALRM, signal.default_int_handler)
random, caught = np.random.default_rng(0), 0
for job in jobs:
    job(0.9)
    for _ in range(20):
        try:
            signal.setitimer(signal.ITIMER_REAL, random.uniform(0.001, 0.01))
            for _ in range(1000):
                job(random.uniform(0.98, 0.99))
        except KeyboardInterrupt:
            caught += 1
print(caught)
"""


def test_ctrl_c_during_a_kernel_is_a_keyboard_interrupt():
    assert int(subprocess.check_output([sys.executable, "-c", INTERRUPTED])) == 60


def test_a_named_tuple_keeps_its_class_and_nothing_keeps_it():
    def moves():
        return moves_from(Chain(0.7, 0.2, 0.0, 1.0, 0.2, 0.5), np.array([0.4]), np.array([0.0, 1]))

    found, before = moves(), sys.getrefcount(Moves)
    assert type(found) is Moves
    assert found.share.ravel().tolist() == [0.7, 0.2, 0.4]
    for _ in range(100):
        moves()
    chance = found.chance
    del found
    assert (sys.getrefcount(Moves), sys.getrefcount(chance)) == (before - 1, 2)
