# Lay over abacus_z01 to add the momentum auto-spectrum. Every statistic then comes from the
# mean of the 25 boxes' field spectra, so that all have the same line of sight and mesh.
velocisaurus_cobaya.AbacusSummit:
  data: measurements/pnms/AbacusSummit_base_c000_z0.100_12.5_13.0_ph0??_pnms_*_rsd.txt
  binning: lattice
  k_max:
    P0: 0.15
    P2: 0.125
    v1: 0.15
    sigma2_0: 0.15
    sigma2_2: 0.125
    P11_0: 0.15
    P11_2: 0.125
