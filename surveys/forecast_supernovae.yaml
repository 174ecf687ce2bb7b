# A supernova survey of the southern sky, with a redshift survey for the density.
# The numbers are illustrative, and describe no real survey.
#   velocisaurus-cobaya forecast surveys/forecast_supernovae.yaml
fiducial: {omegam: 0.31}
linear_power: forecast_linear_power.txt
z_range: [0.005, 0.06]
velocity:
  count: 2500                          # uniform in volume, as no `redshifts` are given
  footprint: {dec: [-90, 10], galactic_cut: 15}
  columns: {mu_error: 0.13}
density:
  count: 60000
  footprint: {dec: [-90, 10], galactic_cut: 15}
  bias: 1.2
