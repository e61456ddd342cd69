# Where does indexability end? These chains nearly always flip: |p00 − p10| is 1 − gap.
let:
  gap: [0.0001, 0.0002, 0.0005, 0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1]
  impatience: [0.0001, 0.0002, 0.0005, 0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1]
  feedback: [0.01, 0.03, 0.1]
K: [1, 2, 3, 9]
beta: 1 - impatience
p00: gap / 2
p10: 1 - gap / 2
rho0: 0.8
rho1: rho0 + feedback
arms: [{name: flipping}]
compute: [indexability]
margin: false
