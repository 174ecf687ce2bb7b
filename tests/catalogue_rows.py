"""A made supernova sample, whose moduli come from astropy, and quick ways to read a table."""

import warnings
from pathlib import Path

import numpy as np
from astropy.coordinates import SkyCoord
from astropy.cosmology import FlatLambdaCDM

from velocisaurus_cobaya import InputWarning
from velocisaurus_cobaya.core.background import Background
from velocisaurus_cobaya.survey.options.sample import SampleOptions
from velocisaurus_cobaya.survey.samples.compilation import load
from velocisaurus_cobaya.survey.sky import Distances

C, COUNT = 299792.458, 400
DISTANCES = Distances(Background.of({"omegam": 0.31, "H0": 70}), (0.005, 0.05))
COSMOLOGY = FlatLambdaCDM(70, 0.31)


def _supernovae():
    rng = np.random.default_rng(3)
    ra, dec = rng.uniform(0, 360, COUNT), np.degrees(np.arcsin(rng.uniform(-1, 1, COUNT)))
    z, error = rng.uniform(0.01, 0.049, COUNT), 0.13 * np.exp(rng.normal(0, 0.3, COUNT))
    mu = COSMOLOGY.distmod(z).value + rng.normal(0, error)
    return {"ra": ra, "dec": dec, "z": z, "mu": mu, "mu_error": error}


SUPERNOVAE = _supernovae()


def heliocentric(table):
    apex = SkyCoord(264.021, 48.253, frame="galactic", unit="deg")
    angle = SkyCoord(table["ra"], table["dec"], unit="deg").separation(apex).rad
    return (1 + table["z"]) * (1 - 369.82 / C * np.cos(angle)) - 1


def without(table, *names):
    return {name: values for name, values in table.items() if name not in names}


def renamed(table, **names):
    return {names.get(name, name): values for name, values in table.items()}


def rows_of(table):
    return [list(map(str, row)) for row in zip(*(v.tolist() for v in table.values()), strict=True)]


def text(table, separator=","):
    return [separator.join(row) for row in (table, *rows_of(table))]


def sample(source, **options):
    """The sample as a survey would load it. An InputWarning is an error, unless `heard`."""
    with warnings.catch_warnings():
        warnings.simplefilter("error", InputWarning)
        return _loaded(source, options)


def _loaded(source, options):
    checked = SampleOptions.of("velocity", {"catalogue": source, **options}, Path())
    return load(checked, DISTANCES, Path(), 0, moving=True)


def points(source, **options):
    return sample(source, **options).galaxies


def heard(source, **options):
    """The sample's objects, and the text of its warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        found = _loaded(source, options).galaxies
    return found, " ".join(str(one.message) for one in caught)
