# Example 2 (Table III): five positively and five negatively correlated arms.
# The paper starts from random beliefs that it does not print; try initial_beliefs=random.
beta: 0.99
K: 3
arms:
  - {name: arm 1, p00: 0.7, p10: 0.2, rho0: 0.2, rho1: 0.8, R0: 0.1, R1: 1}
  - {name: arm 2, p00: 0.6, p10: 0.2, rho0: 0.1, rho1: 0.9, R0: 0.25, R1: 0.85}
  - {name: arm 3, p00: 0.5, p10: 0.2, rho0: 0.15, rho1: 0.85, R0: 0.3, R1: 0.8}
  - {name: arm 4, p00: 0.8, p10: 0.3, rho0: 0.3, rho1: 0.9, R0: 0, R1: 1}
  - {name: arm 5, p00: 0.6, p10: 0.3, rho0: 0.25, rho1: 0.8, R0: 0.15, R1: 0.95}
  - {name: arm 6, p00: 0.3, p10: 0.5, rho0: 0.3, rho1: 0.8, R0: 0.2, R1: 0.9}
  - {name: arm 7, p00: 0.3, p10: 0.6, rho0: 0.2, rho1: 0.8, R0: 0.35, R1: 0.75}
  - {name: arm 8, p00: 0.2, p10: 0.5, rho0: 0.2, rho1: 0.9, R0: 0.25, R1: 0.85}
  - {name: arm 9, p00: 0.25, p10: 0.45, rho0: 0.3, rho1: 0.7, R0: 0.1, R1: 1}
  - {name: arm 10, p00: 0.2, p10: 0.7, rho0: 0.1, rho1: 0.9, R0: 0.3, R1: 0.8}
