# The defaults of every sweep. A sweep file, and then the command line, change them.
defaults:
  - _self_
  - cluster: local

# Each is a number, a list, {start, stop, num}, or a range to sample: {low, high, scale}.
beta: null
K: 1
p00: null
p10: null
rho0: null
rho1: null
R0: 0
R1: 1
plays: 1
assumed: {K: null, p00: null, p10: null}  # what the policies believe; null: the truth
samples: null                             # Sobol points over the sampled ranges

arms: [{count: 5}]           # or the path of a CSV file
initial_beliefs: stationary  # or random, or a list

compute: [index, indexability, bound, policies]
beliefs: 101                  # points in the tables
margin: true                  # false: `indexability` skips the margin
subsidies: [0.25, 0.5, 0.75]  # for `values`
policies:
  [whittle, modified_whittle, myopic, lagrangian, weighted_random, uniform_random, round_robin]
horizon: 1000                 # of modified_whittle
sessions: 500                 # that the reward curve and the shares of plays cover

seed: 0
tol: 1.0e-4   # relative to |R1 - R0|
stderr: null  # null: 2e-4 x plays x the range of the rewards / (1 - beta)
solver: {index: default, values: default, bound: default}  # or paper: Algorithms 1, 2 and 3
paper: {}     # the settings of the paper's methods

name: null              # null: the sweep's own
store: outputs/{name}.zarr
report: reports/{name}  # null: no report
overwrite: false
refresh: false          # true: compute again what a changed setting or policy has outdated
