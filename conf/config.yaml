# The defaults of every sweep. A sweep file, and then the command line, change them.
defaults:
  - _self_
  - cluster: local

# Each is a number, a formula, an axis ([1, 3] or {start, stop, num, scale}), or a range to sample
# ({low, high, scale}). An item of `arms` can give its own, except for beta, plays and seed.
beta: null          # the discount factor; 1: the long-run average
K: 1                # transitions in a rest
p00: null           # the probability of the bad state next, from the bad state
p10: null           # and from the good state
rho0: null          # the probability of an ACK in the bad state
rho1: null          # and in the good state
R0: 0               # the reward of a play in the bad state
R1: 1               # and in the good state
rest_p00: null      # the chain that a rest follows; null: p00
rest_p10: null      # null: p10
rest_R0: null       # the reward of a rest in the bad state; null: 0
rest_R1: null       # and in the good state
availability: null  # the probability of being available, or {play, rest, absent}; null: 1
doppler: null       # of Rayleigh fading; with outage, it stands for p00 and p10
outage: null
plays: 1            # arms played in each session
seed: 0             # of the simulations, samples and instances
assumed: {}         # K, p00, p10, rest_p00, rest_p10 as the policies believe them
let: {}             # parameters of your own, for formulas

arms: [{count: 5}]           # or the path of a CSV or .xlsx file
cases: null                  # sets of values: a list, or the path of such a file
samples: null                # Sobol points over the ranges at the top level
instances: null              # random bandits, drawn from the ranges in the arms
initial_beliefs: stationary  # or random, or a list

compute: [index, indexability, bound, policies]
beliefs: 101                  # points in the tables
margin: true                  # false: `indexability` skips the margin
subsidies: [0.25, 0.5, 0.75]  # for `values`
policies:
  [whittle, modified_whittle, myopic, lagrangian, weighted_random, uniform_random, round_robin]
policy: {}                    # settings of those in --config-dir, as in policy.NAME.KEY=1
quantity: {}                  # likewise
horizon: 1000                 # affects only modified_whittle
sessions: 500                 # that the reward curve and the shares of plays cover

tol: 1.0e-4   # relative to |R1 - R0|
stderr: null  # null: 2e-4 x plays x the range of the rewards / (1 - beta)
solver: {index: default, values: default, bound: default}  # or paper: Algorithms 1, 2 and 3
paper: {}     # the settings of the paper's methods

name: null              # null: the sweep's own
store: outputs/{name}.zarr
report: reports/{name}  # null: no report
overwrite: false
refresh: false          # true: compute again what a changed setting or policy has outdated
