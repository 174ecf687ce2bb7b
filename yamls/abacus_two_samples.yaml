# Two samples in one run, each with its own parameters. They are taken as independent, which these
# two are not: both redshifts come from the same boxes. So this shows how, and is not a result.
theory:
  velocisaurus_cobaya.VelocityEFT:

likelihood:
  low:
    class: velocisaurus_cobaya.AbacusSummit
    z: 0.1
    prefix: low_
  high:
    class: velocisaurus_cobaya.AbacusSummit
    z: 1.1
    prefix: high_

params:
  low_fsigma8: {latex: 'f\sigma_8(0.1)'}
  high_fsigma8: {latex: 'f\sigma_8(1.1)'}

sampler:
  mcmc:
    Rminus1_stop: 0.01
    output_every: 5s

output: chains/abacus_two_samples
