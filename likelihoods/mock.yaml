# The mock in data/: about a million tracers in a box of 1000 Mpc/h, at z = 1.5.
velocisaurus_cobaya.PairwiseVelocityLikelihood:
  path: data
  z: 1.5
  data: mock_spectra.txt
  linear_power: mock_linear_power.txt
  smooth: true
  k_min: 0.02
  # The mock lacks the third-order displacements that the model has. The high redshift and
  # this cut keep their effect on f well below its error.
  k_max: 0.1
  linear_priors:
    s00: {loc: 1000, scale: 500}
