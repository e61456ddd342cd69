# Section VI on three arms of Example 2: how much of the gap to the bound could a policy close?
beta: 0.99
K: [1, 3, inf]
plays: [1, 2]
compute: [bound, policies, optimum, adp]
policies: [whittle, modified_whittle, myopic, lagrangian]
stderr: 0.001
arms:
  - {name: arm 1, p00: 0.7, p10: 0.2, rho0: 0.2, rho1: 0.8, R0: 0.1, R1: 1}
  - {name: arm 2, p00: 0.6, p10: 0.2, rho0: 0.1, rho1: 0.9, R0: 0.25, R1: 0.85}
  - {name: arm 5, p00: 0.6, p10: 0.3, rho0: 0.25, rho1: 0.8, R0: 0.15, R1: 0.95}
