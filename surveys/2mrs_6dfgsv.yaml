# The density of 2MRS and the velocities of 6dFGSv. `make 2mrs` fetches the two catalogues, which
# Lilow and Nusser (2021) compiled, and runs this beside them. Neither has a completeness mask.
fiducial: {omegam: 0.3152}
linear_power: {H0: 67.36, ombh2: 0.02237, omch2: 0.12, ns: 0.9649, As: 2.083e-9, mnu: 0.06}
z_range: [0.0067, 0.0534]
mocks: 300
velocity:
  # 6dFGSv is, near enough, the southern rows of Cosmicflows-3 with an error of 0.50 mag.
  catalogue: CF3_group_member_catalog.dat
  # A group's redshift has none of its members' virial motions.
  columns: {l: long, b: lat, cz: czGroupHelio, mu: mu, mu_error: muError}
  frame: heliocentric
  where: {muError: [0.5, 0.5]}
  footprint: {dec: [-90, 0], galactic_cut: 10}
density:
  catalogue: 2MRS_group_member_catalog.dat
  columns: {l: long, b: lat, cz: czGroupHelio}
  frame: heliocentric
  footprint: {galactic_cut: 10}
