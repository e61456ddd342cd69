# Example 3 (Table IV, Figure 8): ten arms with K = 20, and five with K from 1 to 5.
# The paper starts from random beliefs that it does not print; try initial_beliefs=random.
beta: 0.99
K: 20
rho0: 0
R0: 0
compute: [index, indexability, bound, policies, reward_curve]
arms:
  - {name: arm 1, p00: 0.5, p10: 0.41, rho1: 0.9, R1: 0.9}
  - {name: arm 2, p00: 0.45, p10: 0.4, rho1: 0.8, R1: 0.8}
  - {name: arm 3, p00: 0.45, p10: 0.35, rho1: 0.8, R1: 0.8}
  - {name: arm 4, p00: 0.78, p10: 0.15, rho1: 0.8, R1: 0.8}
  - {name: arm 5, p00: 0.6, p10: 0.55, rho1: 0.9, R1: 0.9}
  - {name: arm 6, p00: 0.6, p10: 0.5, rho1: 0.9, R1: 0.9}
  - {name: arm 7, p00: 0.7, p10: 0.5, rho1: 0.9, R1: 0.9}
  - {name: arm 8, p00: 0.7, p10: 0.6, rho1: 0.9, R1: 0.9}
  - {name: arm 9, p00: 0.4, p10: 0.3, rho1: 0.8, R1: 0.8}
  - {name: arm 10, p00: 0.45, p10: 0.25, rho1: 0.7, R1: 0.7}
  - {name: arm 11, p00: 0.5, p10: 0.2, rho1: 1, R1: 0.6, K: 1}
  - {name: arm 12, p00: 0.6, p10: 0.2, rho1: 1, R1: 0.7, K: 2}
  - {name: arm 13, p00: 0.7, p10: 0.2, rho1: 1, R1: 0.85, K: 3}
  - {name: arm 14, p00: 0.5, p10: 0.3, rho1: 1, R1: 0.6, K: 4}
  - {name: arm 15, p00: 0.35, p10: 0.25, rho1: 1, R1: 0.7, K: 5}
