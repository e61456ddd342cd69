# Indices from the default solver, against which the report measures the formulas of Section V.
# Those formulas cover the cells with p00 > p10.
beta: [0.5, 0.9, 0.99]
p00: {start: 0.1, stop: 0.9, num: 9}
p10: {start: 0.1, stop: 0.9, num: 9}
rho0: 0
R0: 0
compute: [index]
arms:
  - {name: case 1 a, rho1: 1, R1: 1, K: 2}
  - {name: case 1 b, rho1: 1, R1: 1, K: 1}
  - {name: case 1 c, rho1: 1, R1: 1, K: 10}
  - {name: case 2 a, rho1: 0.6, R1: 0.6, K: inf}
  - {name: case 2 b, rho1: 0.3, R1: 0.3, K: inf}
  - {name: case 2 c, rho1: 0.9, R1: 0.9, K: inf}
