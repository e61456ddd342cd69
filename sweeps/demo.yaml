# One arm, swept over its transitions, against four copies of a fixed rival.
beta: [0.8, 0.9, 0.95]
K: [1, 2, 5, inf]
p00: {start: 0.05, stop: 0.95, num: 10}
p10: {start: 0.05, stop: 0.95, num: 10}
rho0: 0.2
rho1: 0.8
R0: 0
R1: 1
arms:
  - {name: swept}
  - {name: rival, count: 4, p00: 0.7, p10: 0.2}
compute: [index, indexability, bound, policies, reward_curve]
sessions: 100
