# Lay over an AbacusSummit block to fit only what velocity surveys measure.
velocisaurus_cobaya.AbacusSummit:
  statistics: [P0, P2, v1, P11_0, P11_2]
