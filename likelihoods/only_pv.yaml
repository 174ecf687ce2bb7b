# Lay over an AbacusSummit block to fit only the power spectrum and the mean velocity.
velocisaurus_cobaya.AbacusSummit:
  statistics: [P0, P2, v1]
