# Whom should a health worker call, to keep most patients on their treatment? These are the
# collapsing bandits of Mate and others (2020): a call shows whether a patient adheres (state 1)
# and makes that likelier. Each patient who adheres earns 1 a day, called or not.
beta: 1  # the long-run average
let:
  effect: [0.05, 0.1, 0.2]  # by how much a call lowers a responsive patient's chance of a lapse
plays: [1, 2, 3, 5]         # calls a day, among 12 patients
rho0: 0
rho1: 1
rest_R0: 0
rest_R1: 1
arms:
  - name: responsive
    count: 4
    rest_p00: 0.9
    rest_p10: 0.25
    p00: rest_p00 - 2 * effect
    p10: rest_p10 - effect
  - {name: steady, count: 4, rest_p00: 0.5, rest_p10: 0.1, p00: 0.4, p10: 0.08}
  - {name: lapsed, count: 4, rest_p00: 0.97, rest_p10: 0.1, p00: 0.88, p10: 0.07}
compute: [index, indexability, bound, policies]
# A call changes nothing today, so myopic sees only ties and always calls the same patients.
# With two days to go, modified_whittle calls those who gain most by tomorrow.
policies: [whittle, lagrangian, modified_whittle, myopic, uniform_random, round_robin]
horizon: 2
sessions: 50
