"""Write the mock's linear spectrum: CDM and baryons of a Planck-like universe at z = 1.5."""

import sys
from pathlib import Path

from velocisaurus_cobaya.io.inputs import linear_power

COSMOLOGY, Z = {"H0": 67.7, "ombh2": 0.0224, "omch2": 0.119, "ns": 0.966, "As": 2.1e-9}, 1.5

table = linear_power.compute("The cosmology", COSMOLOGY, Z)
linear_power.write(Path(sys.argv[1]), table.k, table.p, Z)
