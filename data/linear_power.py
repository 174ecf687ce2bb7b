"""Write the mock's linear spectrum: CDM and baryons of a Planck-like universe at z = 1.5."""

import sys

import camb
import numpy as np

parameters = camb.set_params(
    H0=67.7, ombh2=0.0224, omch2=0.119, ns=0.966, As=2.1e-9, mnu=0.06, redshifts=[1.5], kmax=10
)
power = camb.get_results(parameters).get_matter_power_interpolator(
    nonlinear=False, var1="delta_nonu", var2="delta_nonu"
)
k = np.geomspace(1e-4, 10, 600)
header = "Linear CDM + baryon spectrum at z = 1.5, from CAMB. k in h/Mpc, P in (Mpc/h)^3.\nk P"
np.savetxt(sys.argv[1], np.column_stack([k, power.P(1.5, k)]), fmt="%.8e", header=header)
