"""The one-loop power spectrum against velocileptors, which shares no code with it."""

import numpy as np
import pytest

from velocisaurus_cobaya import EPT, LPT
from velocisaurus_cobaya.core.spectrum import Spectrum
from velocisaurus_cobaya.models.nowiggle import remove_wiggles

from ..helpers import BIAS, K_LIN, P_LOW_Z

pytest.importorskip("velocileptors")
F, RANGE = 0.7, {"kmin": 0.02, "kmax": 0.2}
FINE = {"extrap_min": -5, "extrap_max": 3}  # at its defaults, its own error is over a percent
TOLERANCE = 5e-4  # of the monopole


def difference(model, k, *theirs):
    ours = model.multipoles(k, F, statistics=["P0", "P2", "P4"], **BIAS)
    return np.abs((np.array(list(ours.values())) - theirs) / theirs[0]).max()


def test_ept():
    from velocileptors.EPT.ept_fullresum_fftw import REPT

    smooth = remove_wiggles(Spectrum(K_LIN, P_LOW_Z))(K_LIN)
    other = REPT(K_LIN, P_LOW_Z, pnw=smooth, nk=40, cutoff=20, N=4000, **RANGE, **FINE)
    theirs = other.compute_redshift_space_power_multipoles([*BIAS.values(), *[0.0] * 7], F)
    assert difference(EPT(K_LIN, P_LOW_Z, smooth), *theirs) < TOLERANCE
    assert difference(EPT(K_LIN, P_LOW_Z, smooth, resummation="none"), *theirs) > 10 * TOLERANCE


def test_lpt():
    from velocileptors.LPT.lpt_rsd_fftw import LPT_RSD

    other = LPT_RSD(K_LIN, P_LOW_Z, kIR=0.2, N=2000, jn=10, **FINE)
    other.make_pltable(F, nk=8, ngauss=3, nmax=8, **RANGE)
    c1 = BIAS["b1"] - 1
    lagrangian = [c1, BIAS["b2"] - 8 / 21 * c1, BIAS["bs"] + 2 / 7 * c1, (BIAS["b3"] - c1) / 3]
    theirs = other.combine_bias_terms_pkell([*lagrangian, *[0.0] * 7])
    assert difference(LPT(K_LIN, P_LOW_Z, 0.2), *theirs) < TOLERANCE
