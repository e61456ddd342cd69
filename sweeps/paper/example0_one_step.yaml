# Example 0 (Figure 6) under the earlier model, in which every session has one transition.
# The policies believe that its matrix is P^10, while the arms behave as in example0.
beta: 0.99
K: 10
rho0: 0
rho1: 1
assumed: {K: 1}
compute: [bound, policies, reward_curve]
arms:
  - {name: arm 1, p00: 0.7, p10: 0.2, R0: 0.1, R1: 1,
     assumed: {p00: 0.4005859375, p10: 0.3996093750}}
  - {name: arm 2, p00: 0.6, p10: 0.2, R0: 0.25, R1: 0.85,
     assumed: {p00: 0.3334032384, p10: 0.3332983808}}
  - {name: arm 3, p00: 0.5, p10: 0.2, R0: 0.3, R1: 0.8,
     assumed: {p00: 0.2857185035, p10: 0.2857125986}}
  - {name: arm 4, p00: 0.8, p10: 0.3, R0: 0, R1: 1,
     assumed: {p00: 0.6003906250, p10: 0.5994140625}}
  - {name: arm 5, p00: 0.6, p10: 0.3, R0: 0.15, R1: 0.95,
     assumed: {p00: 0.4285748028, p10: 0.4285688979}}
  - {name: arm 6, p00: 0.8, p10: 0.6, R0: 0.2, R1: 0.9,
     assumed: {p00: 0.7500000256, p10: 0.7499999232}}
