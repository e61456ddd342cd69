# Section VI on three arms of Example 0: how much of the gap to the bound could a policy close?
beta: 0.99
K: [1, 3, 10]
plays: [1, 2]
rho0: 0
rho1: 1
compute: [bound, policies, optimum, adp]
policies: [whittle, myopic]
stderr: 0.005
arms:
  - {name: arm 1, p00: 0.7, p10: 0.2, R0: 0.1, R1: 1}
  - {name: arm 2, p00: 0.6, p10: 0.2, R0: 0.25, R1: 0.85}
  - {name: arm 4, p00: 0.8, p10: 0.3, R0: 0, R1: 1}
