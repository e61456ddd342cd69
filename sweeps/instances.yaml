# Which policy is best on random bandits, and how does that change with K? Each of 50 bandits has
# ten arms, which draw their own chains and feedback.
instances: 50
beta: 0.95
K: [1, 2, 5, 10]
plays: 2
arms:
  - name: link
    count: 10
    p00: {low: 0.5, high: 0.95}
    p10: {low: 0.05, high: 0.4}
    rho0: {low: 0, high: 0.3}
    rho1: {low: 0.7, high: 1}
compute: [bound, policies]
policies: [whittle, myopic, lagrangian, weighted_random, round_robin]
sessions: 50
