"""One arm for each feature of the model."""

import lazybandit as lb

P = [[0.7, 0.2, 0.1], [0.2, 0.6, 0.2], [0.1, 0.3, 0.6]]

PLAIN = lb.Arm(0.7, 0.2, 0.2, 0.8, 0.1, 0.9, K=2)
OWN_REST = lb.Arm(0.6, 0.5, 0.1, 0.9, K=2, rest_p00=0.95, rest_p10=0.02, rest_R0=0.1, rest_R1=0.3)
COLLAPSING = lb.Arm(0.61, 0.28, 0, 1, rest_p00=0.88, rest_p10=0.37, rest_R0=0, rest_R1=1)
ABSENT = lb.Arm(0.8, 0.1, 0.1, 0.9, availability=(0.5, 0.9, 0.4))
FINITE = lb.FiniteArm(
    P_rest=[[0.8, 0.05, 0.15], [0.75, 0.05, 0.2], [0.55, 0, 0.45]],
    P_play=[[0.3, 0.05, 0.65], [0.3, 0.3, 0.4], [0.4, 0.15, 0.45]],
    R_rest=[0.28, 0.15, 0.08],
    R_play=[0.14, 0.82, 0.95],
)
SMALL_FINITE = lb.FiniteArm([[0.6, 0.4], [0.1, 0.9]], [[0.9, 0.1], [0.5, 0.5]], [0, 0], [0.2, 0.8])
SHOWN = lb.MultiStateArm(P, [0, 0.5, 1], K=2)
NOISY = lb.MultiStateArm(P, [0, 0.6, 1], rho=[0.1, 0.5, 0.9])
