"""A shallow made survey, whose distance errors differ across the sky."""

import numpy as np

from velocisaurus_cobaya import Survey
from velocisaurus_cobaya.boxes.mock import mock
from velocisaurus_cobaya.core.background import Background
from velocisaurus_cobaya.core.spectrum import Spectrum
from velocisaurus_cobaya.survey import sky

from .helpers import ROOT

LINEAR = np.loadtxt(ROOT / "surveys" / "demo_linear_power.txt").T
BACKGROUND, Z_RANGE, DENSITY, DEPTH = Background(0.31), (0.002, 0.0149), 0.02, 60.0
DISTANCES = sky.Distances(BACKGROUND, (0, 0.03))
SPAN = DISTANCES.distance(np.array(Z_RANGE))
SOUTH = {"dec": [-90, 0]}
# Coarser settings than users get, for tests that do not depend on them. Drivers run them too.
COARSE = """
from velocisaurus_cobaya.survey.samples import sample
from velocisaurus_cobaya.survey.mocks import universe
from velocisaurus_cobaya.survey.spectra import window
window.RAYS, window.CELLS, universe.SMALLEST_BOX, sample.FEWEST_RANDOMS = 2**13, 300, 180, 0
"""


def nbar(s):
    return DENSITY * np.exp(-s / DEPTH)


def error(direction):
    return np.where(direction[:, 0] > 0, 0.02, 0.15) * (1 + direction[:, 2] ** 2)


def _catalogue():
    rng = np.random.default_rng(1)
    x, v = mock(Spectrum(*LINEAR), 0.53, 192, DENSITY, 1.2, 1.0, n_grid=48, seed=1, steps=6)
    x += rng.normal(0, 0.3, x.shape) - 96  # tracers of one particle must not look like one object
    r = np.linalg.norm(x, axis=1)
    direction = x / r[:, None]
    s = r + (direction * v).sum(axis=1)
    seen = (x[:, 2] < 0) & (s > SPAN[0]) & (s < SPAN[1]) & (rng.random(len(r)) < nbar(r) / DENSITY)
    direction, r, s = direction[seen], r[seen], s[seen]
    ra, dec = sky.angles(direction)
    eta = np.log10(s / r) + error(direction) * rng.standard_normal(len(s))
    table = {
        "ra": ra,
        "dec": dec,
        "z": DISTANCES.redshift(s),
        "eta": eta,
        "eta_error": error(direction),
    }
    return table, np.log10(s / r)


CATALOGUE, TRUE_ETA = _catalogue()
COUNT = len(CATALOGUE["z"])


DEMO_F = 0.538
DEMO = dict(
    zip(
        ("ra", "dec", "cz", "eta", "eta_error"),
        np.loadtxt(ROOT / "surveys" / "demo_catalogue.csv", delimiter=",").T,
        strict=True,
    )
)


def randoms(count, seed=0):
    rng, s = np.random.default_rng(seed), np.linspace(*SPAN, 2000)
    within = np.cumsum(nbar(s) * s**2)
    s = np.interp(rng.uniform(within[0], within[-1], count), within, s)
    dec = np.degrees(np.arcsin(-rng.random(count)))
    return {"ra": 360 * rng.random(count), "dec": dec, "z": DISTANCES.redshift(s)}


def described(catalogue=CATALOGUE, top=None, **sample):
    area = {} if "randoms" in sample else {"footprint": SOUTH}
    velocity = {"catalogue": catalogue, **area, **sample}
    return {
        "fiducial": {"omegam": 0.31},
        "linear_power": LINEAR,
        "z_range": list(Z_RANGE),
        "k_edges": {"start": 0, "stop": 0.2, "step": 0.04},
        "mocks": 0,
        "methods": ["spectra"],
        "mock_growth": [1],
        "velocity": velocity,
    } | (top or {})


def survey(catalogue=CATALOGUE, top=None, **sample):
    return Survey(described(catalogue, top, **sample))


def demo(catalogue=None, top=None, **sample):
    """The shipped made survey, for the field alone. `DEMO` is its catalogue."""
    usual = {"z_range": [0.005, 0.04], "methods": ["field"]}
    return described(DEMO if catalogue is None else catalogue, usual | (top or {}), **sample)


def rows(table, chosen):
    return {name: values[chosen] for name, values in table.items()}


def raw_spectra(made):
    """Without the offset, which needs the window."""
    found = made.instrument.measure(made.instrument.data, made.description.statistics)
    return np.concatenate(list(found.values()))
