# Lay over an AbacusSummit block to fit all but the first bin, which counts the mode k = 0.
# So few modes need lattice binning.
velocisaurus_cobaya.AbacusSummit:
  k_min: 0.005
  binning: lattice
