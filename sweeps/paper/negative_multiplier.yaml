# Two bad arms that would both rather rest, so that the best price of a play is negative.
# Their values at no subsidy add up to the paper's bound, which keeps that price at 0 or above.
beta: 0.3
K: 10
p00: 0.95
p10: 0.3
rho0: 0
rho1: 1
arms: [{name: arm, count: 2, belief: 1}]
subsidies: [0]
compute: [bound, adp, values]
