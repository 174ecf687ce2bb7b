# The tightest f at z = 0.1: P + v + sigma2 + P11 from k = 0.005. The true f is 0.584.
theory:
  velocisaurus_cobaya.VelocityEFT:
    model: ept

likelihood: !defaults [../likelihoods/abacus_z01, ../likelihoods/momentum_z01, ../likelihoods/large_scales]

sampler:
  mcmc:
    Rminus1_stop: 0.01
    output_every: 5s

output: chains/abacus_z01_tightest
