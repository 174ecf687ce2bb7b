# Fit the growth rate of the mock in data/. Run it from the folder that holds data/ and yamls/.
theory:
  velocisaurus_cobaya.VelocityEFT:
    model: ept

likelihood: !defaults [../likelihoods/mock]

sampler:
  mcmc:
    Rminus1_stop: 0.01
    output_every: 5s

output: chains/demo
