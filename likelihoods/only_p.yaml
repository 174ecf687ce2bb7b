# Lay over an AbacusSummit block to fit only the power spectrum.
velocisaurus_cobaya.AbacusSummit:
  statistics: [P0, P2]
