# The defaults of `lazybandit search`.
defaults:
  - _self_
  - cluster: local

states: 2  # 2: Arm; more: MultiStateArm

# Each is one number, [low, high], or {low, high, scale}.
beta: [0.5, 0.999]
p00: [0.001, 0.999]  # these four are for two states
p10: [0.001, 0.999]
rho0: [0.001, 0.999]
rho1: [0.001, 0.999]
weights: {low: 0.01, high: 1, scale: log}  # for more: a row of P is its weights over their sum
K: [1, 2, 3, 4, inf]  # the values to choose from

restarts: 22         # each takes its own part of the range of beta
evaluations: 110000  # arms to check, in all
tol: 1.0e-3
seed: 0
out: outputs/search-{states}
