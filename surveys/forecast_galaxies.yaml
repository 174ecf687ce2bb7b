# A wide survey of galaxy distances in two parts, which gives its own density.
# The numbers are illustrative, and describe no real survey.
#   velocisaurus-cobaya forecast surveys/forecast_galaxies.yaml
fiducial: {omegam: 0.31}
linear_power: forecast_linear_power.txt
z_range: [0.005, 0.07]
velocity:
  footprint: {dec: [-30, 90], galactic_cut: 20}
  parts:
    tully_fisher:
      count: 30000
      redshifts: forecast_dn_dz.txt
      columns: {eta_error: 0.09}
      bias: 1.0
    fundamental_plane:
      count: 40000
      columns: {eta_error: 0.11}
      bias: 1.6
