# LPT with EPT's cuts: P + v + sigma2 at z = 0.1. The true f is 0.584.
theory:
  velocisaurus_cobaya.VelocityEFT:
    model: lpt

likelihood: !defaults [../likelihoods/abacus_z01]

sampler:
  mcmc:
    Rminus1_stop: 0.01
    output_every: 5s

output: chains/abacus_z01_pvs_lpt
