# How fast does each policy approach the bound as the bandit grows? A fifth of the M arms are
# played. A play of a slow arm earns less now, and tells more about later sessions. Whittle's
# discounted gap levels off. Its gap in the long-run average keeps falling: try beta=1 stderr=0.002.
let:
  M: [5, 10, 20, 50, 100, 200, 500, 1000]
plays: M // 5
beta: 0.9
K: 1
rho0: 0.1
rho1: 0.9
arms:
  - {name: slow, count: 3 * M // 5, p00: 0.92, p10: 0.06}
  - {name: fast, count: 2 * M // 5, p00: 0.5, p10: 0.35}
compute: [bound, policies]
policies: [whittle, myopic, uniform_random]
stderr: 0.02  # of the total, so that the error for each arm falls with M
tol: 1.0e-6
sessions: 50
