# Example 0 (Figure 6): six arms whose state is seen when they are played.
beta: 0.99
K: 10
rho0: 0
rho1: 1
compute: [index, indexability, bound, policies, reward_curve, optimum, adp]
arms:
  - {name: arm 1, p00: 0.7, p10: 0.2, R0: 0.1, R1: 1}
  - {name: arm 2, p00: 0.6, p10: 0.2, R0: 0.25, R1: 0.85}
  - {name: arm 3, p00: 0.5, p10: 0.2, R0: 0.3, R1: 0.8}
  - {name: arm 4, p00: 0.8, p10: 0.3, R0: 0, R1: 1}
  - {name: arm 5, p00: 0.6, p10: 0.3, R0: 0.15, R1: 0.95}
  - {name: arm 6, p00: 0.8, p10: 0.6, R0: 0.2, R1: 0.9}
