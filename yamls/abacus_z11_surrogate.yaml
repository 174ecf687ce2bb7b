# abacus_z11_camb with Surrogate in place of CAMB, which is the only difference.
# The simulations have H0 = 67.36, omch2 = 0.12 and logA = 3.036.
theory:
  velocisaurus_cobaya.Surrogate:
  velocisaurus_cobaya.VelocityEFT:
    cosmology: boltzmann

likelihood:
  velocisaurus_cobaya.AbacusSummit:
    z: 1.1
    growth_rate: cosmology

params:
  H0:
    prior: {min: 55, max: 80}
    ref: {dist: norm, loc: 67.5, scale: 0.3}
    latex: H_0
  omch2:
    prior: {min: 0.08, max: 0.16}
    ref: {dist: norm, loc: 0.12, scale: 0.0005}
    latex: \omega_c
  logA:
    prior: {min: 2.5, max: 3.5}
    ref: {dist: norm, loc: 3.04, scale: 0.005}
    drop: true
    latex: \ln(10^{10} A_s)
  As:
    value: 'lambda logA: 1e-10 * np.exp(logA)'
    latex: A_s
  ombh2: 0.02237
  ns: 0.9649
  mnu: 0.06
  omegam:
    latex: \Omega_m
  sigma8:
    latex: \sigma_8

sampler:
  mcmc:
    Rminus1_stop: 0.05
    Rminus1_cl_stop: 0.3
    # A Fisher estimate, which saves learning the degeneracies.
    covmat_params: [H0, omch2, logA, b1, b2, bs]
    covmat:
      - [4.5817e-01, 6.8874e-04, -4.9413e-03, -3.9371e-03, -4.7835e-02, -3.2636e-02]
      - [6.8874e-04, 2.1942e-05, -2.2838e-04, 1.5035e-04, -8.2586e-04, 3.7470e-03]
      - [-4.9413e-03, -2.2838e-04, 2.6272e-03, -1.7751e-03, 1.4174e-02, -4.2098e-02]
      - [-3.9371e-03, 1.5035e-04, -1.7751e-03, 1.5688e-03, -5.6967e-03, 3.5807e-02]
      - [-4.7835e-02, -8.2586e-04, 1.4174e-02, -5.6967e-03, 1.1213e+00, -2.6923e-01]
      - [-3.2636e-02, 3.7470e-03, -4.2098e-02, 3.5807e-02, -2.6923e-01, 3.4390e+00]

output: chains/abacus_z11_surrogate
