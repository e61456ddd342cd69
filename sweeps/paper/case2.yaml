# Indices of arms with no ACK when bad. Those with p00 > p10 are Case 2 of Section V.
beta: [0.5, 0.9, 0.99]
K: inf
p00: {start: 0.05, stop: 0.95, num: 10}
p10: {start: 0.05, stop: 0.95, num: 10}
rho0: 0
rho1: 0.9
R0: 0
R1: 0.9
arms: [{name: arm}]
compute: [index]
