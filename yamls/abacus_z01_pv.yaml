# The paper's free-f fit to P + v at z = 0.1. The true f is 0.584.
theory:
  velocisaurus_cobaya.VelocityEFT:
    model: ept

likelihood: !defaults [../likelihoods/abacus_z01, ../likelihoods/only_pv]

sampler:
  mcmc:
    Rminus1_stop: 0.01
    output_every: 5s

output: chains/abacus_z01_pv
