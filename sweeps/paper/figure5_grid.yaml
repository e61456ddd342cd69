# Figure 5 by Algorithm 2, on the grid that gives the printed thresholds.
beta: 0.99
K: 3
p00: 0.2
p10: 0.9
rho0: 0.3
rho1: 0.9
R0: 0.3
R1: 0.9
arms: [{name: arm}]
subsidies: [0.5, 0.6]
compute: [values]
solver: {values: paper}
paper: {grid_step: 0.02}
