# The paper's fixed-f fit of LPT to all seven statistics at z = 1.1, with a diagonal covariance.
theory:
  velocisaurus_cobaya.VelocityEFT:
    model: lpt

likelihood:
  velocisaurus_cobaya.AbacusSummit:
    z: 1.1
    binning: shell
    diagonal_covariance: true
    marginalization: profile
    k_min: 0.02
    k_max: {P0: 0.2, P2: 0.15, P4: 0.15, v1: 0.2, v3: 0.15, sigma2_0: 0.2, sigma2_2: 0.15}

params:
  fz: 0.889

sampler:
  minimize:
    method: scipy
    best_of: 4

output: chains/abacus_z11_fixed_lpt
