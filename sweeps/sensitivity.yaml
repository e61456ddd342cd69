# What wrong transition probabilities cost. The policies misjudge three arms, whose true values
# are p00 = 0.8 and p10 = 0.2, and know one rival exactly.
beta: 0.99
K: 3
rho0: 0.1
rho1: 0.9
R0: 0
R1: 1
assumed:
  p00: {start: 0.55, stop: 0.95, num: 9}
  p10: {start: 0.05, stop: 0.45, num: 9}
arms:
  - {name: misjudged, count: 3, p00: 0.8, p10: 0.2}
  - {name: rival, p00: 0.6, p10: 0.3, assumed: {p00: 0.6, p10: 0.3}}
compute: [bound, policies]
policies: [whittle, myopic, uniform_random]
