# Indices of arms whose state is seen when played. Those with p00 > p10 are Case 1 of Section V.
beta: [0.5, 0.9, 0.99]
K: [1, 3, 10]
p00: {start: 0.05, stop: 0.95, num: 10}
p10: {start: 0.05, stop: 0.95, num: 10}
rho0: 0
rho1: 1
R0: 0
R1: 1
arms: [{name: arm}]
compute: [index]
