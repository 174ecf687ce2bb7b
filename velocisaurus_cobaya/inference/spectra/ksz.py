"""The pairwise kinematic Sunyaev–Zel'dovich (kSZ) effect: a curve, its model and its likelihood.

The mean pairwise temperature is::

    p = τ T_CMB aH v12 / c,        v12 = xi_v1 / (1 + xi0 + 0.4 xi2)

The binning gives the numerator and the denominator, and the ratio is linearized in any
counterterms that vary. In whitened units the model is then τ (m + Bᵀt), where t are the
counterterms in units of their Gaussian priors. Either τ or t is marginalized over in closed form.
When both are, t still is, and the integral over τ is done by quadrature.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy.integrate import trapezoid

from ...core import shells
from ...core.background import LIGHT_SPEED
from ...core.domains import Domain
from ...core.errors import InputError, RangeError
from ...core.parameters import TAU, Monomial
from ...core.types import Array
from ...io.inputs.measurements import Measurements
from . import dataset, shell_dataset
from .binning import Binning
from .cuts import FittedBins, select
from .dataset import Dataset, Options
from .fit import SpectraFit
from .marginalization import Marginalizer
from .priors import Prior
from .shell_binning import in_shells

T_CMB = 2.7255e6  # µK
TAU_UNIT = 1e-4
_GRID = np.linspace(-1, 1, 601)


def curve_binning(low: Array, high: Array, bins: Array, aH: float) -> Binning:
    """The rows of the numerator, in µK for each unit of τ, and then those of the denominator.

    `low` and `high` are the radii of all shells in Mpc/h, `bins` those that are fitted, and `aH`
    is in km/s per Mpc/h.
    """
    each = dict.fromkeys(("xi_v1", *shells.PAIR_DENSITY), bins)
    binning = in_shells(low, high, FittedBins(each, {}))
    velocity, *densities = np.split(binning.matrix, len(each))
    excess = np.tensordot(list(shells.PAIR_DENSITY.values()), densities, 1)
    temperature = TAU_UNIT * T_CMB * aH / LIGHT_SPEED * velocity
    return replace(binning, matrix=np.vstack([temperature, excess]))


def curve(binned: Array) -> Array:
    """The curve for τ = 10⁻⁴, in µK, from the rows of `curve_binning` applied to a model."""
    numerator, excess = np.split(binned, 2)
    return numerator / (1 + excess)


def load(options: Options, folder: Path, domain: Domain, scale: float, aH: float) -> Dataset:
    """Read and cut a curve whose separations, times `scale`, are in Mpc/h."""
    if options["covariance"] in (None, "gaussian"):
        raise InputError(
            "Set covariance, in µK²: a matrix file, or {mocks: glob}. The noise of a kSZ curve is"
            " the CMB's, so there is no Gaussian formula for it here, and its bins are correlated."
        )
    options = dict(options) | {"aH": None, "rebin": 1, "smooth": None, "n_boxes": 1}
    data = dataset.read_data(options, folder, domain)
    if (s_min := options["s_min"]) is None:
        starts = scale * data.columns.get("s_lo", data.k)
        s_min = data.k[starts >= shells.RELIABLE * (1 - 1e-6)].min(initial=math.inf)
    selection = select(data, s_min, math.inf if options["s_max"] is None else options["s_max"])
    return Dataset(
        data,
        selection,
        selection.vector(data),
        binning_of(data, selection, scale, aH),
        dataset.covariance_from(options, folder, data, selection, None),
    )


def binning_of(data: Measurements, selection: FittedBins, scale: float, aH: float) -> Binning:
    """The `curve_binning` of a table whose separations, times `scale`, are in Mpc/h."""
    low, high = shell_dataset.radii(data, selection, scale, shells.RELIABLE)
    return curve_binning(low, high, selection.used, aH)


class KSZSolution(NamedTuple):
    """One point's χ², and the posterior of the optical depth there, in units of 10⁻⁴."""

    chi2: float  # the minimum of the data's χ² plus the priors'
    data_chi2: float
    log_determinant: float  # what marginalizing adds to −2 ln L
    tau: float  # at that minimum
    tau_mean: float
    tau_error: float
    terms: Array  # (Bᵀ, m), whitened
    grid: tuple[Array, Array] | None = None  # τ and its weights, if its posterior is not Gaussian


class OpticalDepth:
    """Marginalizes a kSZ curve over τ and the counterterms. It stands in for a `Marginalizer`.

    `inner` is that of the counterterms, for the rows of `curve_binning`, which have been multiplied
    by `units`. Each call has the values of `given`: those of `inner`, and then τ unless it has the
    `prior`. `data` is in µK, and `whitening` inverts its covariance's Cholesky factor.
    """

    def __init__(
        self,
        inner: Marginalizer,
        given: Sequence[str],
        prior: Prior,
        units: Array,
        whitening: Array,
        data: Array,
    ) -> None:
        self._inner, self._prior, self.given = inner, prior, given
        self._units, self._whitening = units, whitening.T.copy()
        self.data = whitening @ data
        self._free_tau = TAU not in given and prior.scale > 0
        self.free = [*inner.free, *[TAU] * self._free_tau]

    def terms(self, templates: Array, values: Sequence[float]) -> Array:
        """The whitened rows (Bᵀ, m) of the curve for τ = 10⁻⁴."""
        rows = self._inner.rows(templates, values[: len(self._inner.given)]) / self._units
        size = len(self.data)
        numerator, pairs = rows[:, :size], 1 - rows[-1, size:]  # the last row is minus the model
        if pairs.min() <= 0:
            raise RangeError("These bias parameters make the number of pairs in a shell negative.")
        ratio = numerator / pairs
        if len(rows) > 1:
            ratio[:-1] += ratio[-1] * rows[:-1, size:] / pairs
        ratio[-1] *= -1
        return ratio.dot(self._whitening)

    def _scan(self, terms: Array, tau: Array) -> tuple[Array, Array, Array]:
        """χ², its share from the data, and ln det M at each τ, with t marginalized over."""
        residuals = self.data - tau[:, None] * terms[-1]
        _, singular, directions = np.linalg.svd(terms[:-1], full_matrices=False)
        squares, along = (tau[:, None] * singular) ** 2, (residuals @ directions.T) ** 2
        chi2 = (residuals**2).sum(axis=1) - (along * squares / (1 + squares)).sum(axis=1)
        of_priors = (along * squares / (1 + squares) ** 2).sum(axis=1)
        of_tau = ((tau - self._prior.loc) / self._prior.scale) ** 2 if self._free_tau else 0
        return chi2 + of_tau, chi2 - of_priors, np.log1p(squares).sum(axis=1)

    def solve(self, templates: Array, values: Sequence[float]) -> KSZSolution:
        """Solve for what is marginalized over, at these `values` of the `given` parameters."""
        terms, (loc, scale) = self.terms(templates, values), self._prior
        unit, linear = terms[-1], len(terms) == 1
        tau, error, of_prior, determinant = values[-1] if TAU in self.given else loc, 0.0, 0.0, 0.0
        if self._free_tau:
            precision = float(unit.dot(unit)) + scale**-2
            tau, error = (float(unit.dot(self.data)) + loc / scale**2) / precision, precision**-0.5
            of_prior, determinant = ((tau - loc) / scale) ** 2, 2 * math.log(scale / error)
        if linear:
            residual = self.data - tau * unit
            chi2 = float(residual.dot(residual))
            return KSZSolution(chi2 + of_prior, chi2, determinant, tau, tau, error, terms)
        if self._free_tau:
            return self._integrate(terms, tau, error)
        chi2, data_chi2, determinant = (part.item() for part in self._scan(terms, np.array([tau])))
        return KSZSolution(chi2, data_chi2, determinant, tau, tau, 0.0, terms)

    def _integrate(self, terms: Array, centre: float, width: float) -> KSZSolution:
        """The grid is finest at τ's posterior for fixed counterterms, and spans its prior."""
        loc, scale = self._prior
        tau = centre + width * np.sinh(_GRID * math.asinh((8 * scale + abs(centre - loc)) / width))
        chi2, _, determinant = self._scan(terms, tau)
        lowest = (chi2 + determinant).min()
        weights = np.exp((lowest - chi2 - determinant) / 2) * np.gradient(tau)
        total = trapezoid(weights)
        mean = float(weights @ tau / total)
        error = math.sqrt(weights @ (tau - mean) ** 2 / total)
        marginal = lowest - 2 * math.log(total / (scale * math.sqrt(2 * math.pi)))
        below, above = tau.take(chi2.argmin() + np.array([-1, 1]), mode="clip")
        near = np.linspace(below, above, 81)
        chi2, data_chi2, _ = self._scan(terms, near)
        least, data, best = (float(part[chi2.argmin()]) for part in (chi2, data_chi2, near))
        grid = tau, weights / weights.sum()
        return KSZSolution(least, data, marginal - least, best, mean, error, terms, grid)

    def _counterterms(self, terms: Array, tau: float, noise: Array) -> dict[str, float]:
        """Their mean at this τ, plus their scatter times unit Gaussian `noise`."""
        design = tau * terms[:-1]
        covariance = np.linalg.inv(np.eye(len(design)) + design @ design.T)
        shift = covariance @ design @ (self.data - tau * terms[-1])
        shifts = dict(zip(self.free, shift + np.linalg.cholesky(covariance) @ noise, strict=False))
        priors = self._inner.priors
        return {n: loc + scale * float(shifts.get(n, 0)) for n, (loc, scale) in priors.items()}

    def best(self, solution: KSZSolution) -> dict[str, float]:
        """τ and the counterterms at the minimum, the fixed ones included."""
        still = np.zeros(len(self._inner.free))
        return self._counterterms(solution.terms, solution.tau, still) | {TAU: solution.tau}

    def draw(self, solution: KSZSolution, rng: np.random.Generator, size: int) -> Array:
        """Draws of shape (size, free) from the posterior of what was marginalized over."""
        if solution.grid is None:
            taus = rng.normal(solution.tau_mean, solution.tau_error, size)
        else:
            taus = rng.choice(solution.grid[0], size, p=solution.grid[1])
        noise = rng.standard_normal((size, len(self._inner.free)))
        each = (
            self._counterterms(solution.terms, tau, row) | {TAU: tau}
            for tau, row in zip(taus, noise, strict=True)
        )
        return np.array([[values[name] for name in self.free] for values in each])


class KSZFit(SpectraFit):
    """The fit of a kSZ curve. It takes the arguments of `SpectraFit`, with τ last of `given`."""

    def __init__(
        self,
        dataset: Dataset,
        monomials: Sequence[Monomial],
        given: Sequence[str],
        priors: Mapping[str, Prior],
        **options: Any,
    ) -> None:
        # The tables' tolerance is in units of the data's errors, which these factors restore.
        errors = np.sqrt(np.abs(dataset.covariance.variances))
        signal = max(np.abs(dataset.vector / errors).max(), 1)
        self._units = np.append(1 / errors, np.full(len(errors), signal))
        super().__init__(dataset, monomials, [n for n in given if n != TAU], priors, **options)
        whitening = self.covariance.whiten(np.eye(len(errors)))
        self.marginalizer: Any = OpticalDepth(
            self.marginalizer, given, priors[TAU], self._units, whitening, dataset.vector
        )

    def _in_units_of_errors(self) -> Array:
        matrix = self.dataset.binning.matrix * self._units[:, None]
        return np.column_stack([matrix, np.zeros(len(matrix))])

    def observable(self, binned: Array, parameters: Mapping[str, float]) -> Array:
        """The curve in µK, from the rows of `curve_binning` applied to a model."""
        return parameters[TAU] * curve(binned)
