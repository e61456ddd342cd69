# What does Whittle gain over myopic on Rayleigh fading links? Two links fade at the Doppler
# frequency, in cycles a transition. Two others fade fast, and are in outage less often.
doppler: {start: 0.005, stop: 0.16, num: 6, scale: log}
K: [1, 2, 5, 10]
beta: 0.95
rho0: 0.1
rho1: 0.9
arms:
  - {name: swept, count: 2, outage: 0.5}
  - {name: fast, count: 2, doppler: 0.3, outage: 0.35}
compute: [bound, policies]
policies: [whittle, myopic]
sessions: 50
