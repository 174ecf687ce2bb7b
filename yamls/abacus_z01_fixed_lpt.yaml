# The paper's fixed-f fit of LPT to all seven statistics at z = 0.1, with a diagonal covariance.
theory:
  velocisaurus_cobaya.VelocityEFT:
    model: lpt

likelihood:
  velocisaurus_cobaya.AbacusSummit:
    z: 0.1
    binning: shell
    diagonal_covariance: true
    marginalization: profile
    k_min: 0.02
    k_max: 0.12

params:
  fz: 0.584

sampler:
  minimize:
    method: scipy
    best_of: 4

output: chains/abacus_z01_fixed_lpt
