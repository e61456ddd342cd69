# Is every two-state arm indexable? 131,072 Sobol points for each of 8 K make 1,048,576 arms.
# The logit scale crowds the edges: β near 1, chains that barely move or always flip, and feedback
# that is nearly perfect or nearly silent. Indexability does not depend on R0 and R1.
samples: 131072
beta: {low: 0.1, high: 0.999, scale: logit}
K: [1, 2, 3, 4, 5, 10, 25, inf]
p00: {low: 0.001, high: 0.999, scale: logit}
p10: {low: 0.001, high: 0.999, scale: logit}
rho0: {low: 0.001, high: 0.999, scale: logit}  # rho0 > rho1 only renames ACK and NACK
rho1: {low: 0.001, high: 0.999, scale: logit}
arms: [{name: sampled}]
compute: [indexability]
tol: 1.0e-3
report: null  # `make conjecture` writes reports/conjecture/ from this sweep and two searches
