# The mock in data/: about a million tracers in a box of 1000 Mpc/h, at z = 0.5.
velocisaurus_cobaya.PairwiseVelocityLikelihood:
  path: data
  z: 0.5
  data: mock_spectra.txt
  linear_power: mock_linear_power.txt
  smooth: true
  k_min: 0.02
  k_max: {P0: 0.15, P2: 0.15, v1: 0.15, sigma2_0: 0.15, sigma2_2: 0.15}
  linear_priors:
    s00: {loc: 1000, scale: 500}
