# Example 1 (Table II, Figure 7): ten arms with the same rewards and nearly the same q.
beta: 0.99
K: inf
rho0: 0
rho1: 0.9
R0: 0
R1: 0.9
compute: [index, indexability, bound, policies, reward_curve]
arms:
  - {name: arm 1, p00: 0.45, p10: 0.45}
  - {name: arm 2, p00: 0.5, p10: 0.41}
  - {name: arm 3, p00: 0.51, p10: 0.4}
  - {name: arm 4, p00: 0.57, p10: 0.35}
  - {name: arm 5, p00: 0.63, p10: 0.3}
  - {name: arm 6, p00: 0.66, p10: 0.28}
  - {name: arm 7, p00: 0.69, p10: 0.25}
  - {name: arm 8, p00: 0.75, p10: 0.2}
  - {name: arm 9, p00: 0.78, p10: 0.15}
  - {name: arm 10, p00: 0.87, p10: 0.1}
