"""The field-level likelihood: a Gaussian of gridded peculiar velocities and galaxy densities.

It follows Johnson et al. (2014) and Adams & Blake (2017). The data y have the covariance C. The
columns of T, such as the zero points of the distances, are marginalized over with flat priors::

    Π = C⁻¹ − C⁻¹T (TᵀC⁻¹T)⁻¹ TᵀC⁻¹        −2 ln L = yᵀΠy + ln det C + ln det TᵀC⁻¹T

With z = Πy, and C_a the derivative of C in a parameter, the gradient of ln L is
½ (zᵀC_a z − tr ΠC_a), and ½ (C_a z)ᵀ Π (C_b z) serves as the Hessian. Its expectation,
½ tr(ΠC_aΠC_b), is the Fisher matrix.
"""

import warnings
from collections.abc import Mapping, Sequence
from copy import deepcopy
from dataclasses import replace
from functools import cached_property
from types import MappingProxyType
from typing import Any, Self

import numpy as np
from scipy import linalg

from ...core import checks, memory
from ...core.errors import InputError
from ...core.types import Array
from ...io.stored.cells import Cells
from .maximum import Slopes
from .model.blocks import Block
from .model.covariance import FieldCovariance, parameters
from .model.matrices import Signal
from .model.parameters import Parameter
from .model.systematics import SYSTEMATIC_TERMS, checked_systematics
from .model.term import Values
from .profile import FULL, QUICK, ProfileLikelihood
from .solution import FieldSolution, Fisher, orthonormal

_MOST_SPLIT = 4000  # cells and filters


class FieldGaussian:
    """The likelihood itself, on which the checks and the predictions of `FieldFit` build.

    It is immutable, so nothing that it has computed can go stale. `changed` makes another.
    """

    def __init__(
        self,
        cells: Cells,
        signal: Signal,
        density: bool | None = None,
        priors: Any = None,
        like: "FieldGaussian | None" = None,
        systematics: Any = (),
        *,
        start: Values | None = None,
    ) -> None:
        if density is not None and checks.flag("density", density) and not cells.density:
            raise InputError(
                f"density is true, and the cells have none: {cells.no_density}. Or set it to false."
            )
        self.cells, self.signal, self.sigma8 = cells, signal, signal.sigma8
        velocity, filters = cells.velocity, None if density is False else cells.density
        terms = checked_systematics(systematics)
        self.systematics = checked_systematics(terms, bool(filters))
        for name in self.systematics:
            if reason := SYSTEMATIC_TERMS[name].why_not(velocity):
                raise InputError(f"systematics has {name}, but {reason}")
        parts = velocity.part_names.tolist()
        self._parameters = parameters(parts, bool(filters), priors, self.systematics)
        self._options: dict[str, Any] = {
            "density": density,
            "priors": deepcopy(priors),
            "systematics": terms,
        }
        self._start = start
        other = like.covariance if like and like.signal is signal else None
        if not (other and other.cells is velocity and other.filters is filters):
            other = FieldCovariance(
                velocity, filters, signal, other.among_filters if other else None
            )
        self.covariance: FieldCovariance = other
        groups: list[Any] = [filters, velocity] if filters else [velocity]
        self._basis = linalg.block_diag(*(orthonormal(group.fitted_out) for group in groups))
        self.data = np.append(filters.delta if filters else [], velocity.u)
        self._y = self.data - self._basis @ (self._basis.T @ self.data)
        self.freedom = len(self.data) - self._basis.shape[1]
        if len(velocity.u) <= orthonormal(velocity.fitted_out).shape[1]:
            raise InputError(
                f"Nothing is left of the {len(velocity.u)} velocity cells once the zero points and"
                " the bulk flow are marginalized over. Lower cell_size or zero_point_terms."
            )
        self._made = True

    def __setattr__(self, name: str, value: Any) -> None:
        if name == "profile" and name not in vars(self):  # nothing has been made from it yet
            warnings.warn("Use changed(start=...) to set a fit's profile.", DeprecationWarning, 2)
        elif hasattr(self, "_made"):
            raise AttributeError(f"A fit is immutable, so {name} cannot be set. Use `changed`.")
        super().__setattr__(name, value)

    def changed(self, **arguments: Any) -> Self:
        """The same fit with some of its arguments changed. The two share what matrices they can.

        For example, ``fit.changed(systematics=["sky"], priors={"damping": 50})``.
        """
        own: dict[str, Any] = {
            "cells": self.cells,
            "signal": self.signal,
            "like": self,
        } | self._options
        return type(self)(**own | arguments)

    def with_systematics(self, systematics: Any) -> Self:
        """The same fit with other terms for systematics."""
        return self.changed(systematics=systematics)

    def by_part(self) -> Self:
        """The same fit with each part in cells of its own, so that parts can be compared.

        It is this very fit for one part, for a file of release 0.3, and for a very large survey.
        """
        split = self.cells.by_part
        if split is None or self.covariance.dense.stop + len(split.u) > _MOST_SPLIT:
            return self
        return self.changed(cells=replace(self.cells, velocity=split, by_part=None))

    @property
    def parameters(self) -> Mapping[str, Parameter]:
        """Every parameter but f, with its prior."""
        return MappingProxyType(self._parameters)

    @property
    def priors(self) -> dict[str, Any]:
        """The argument `priors`, to lay others over."""
        return dict(self._options["priors"] or {})

    @property
    def has_density(self) -> bool:
        """Whether the density filters are fitted as well as the velocity cells."""
        return self.covariance.filters is not None

    def values(self, fz: float, **given: float) -> dict[str, float]:
        """A value for every parameter. Those not given are at the centres of their priors."""
        checks.choices("A parameter of this fit", given, self.parameters)
        found = {"fz": checks.number("fz", fz, least=0)}
        for name, p in self.parameters.items():
            usual = float(np.clip(p.loc, p.low, p.high)) if p.scale else p.loc
            found[name] = checks.number(name, given.get(name, usual), least=min(p.low, 0))
            if found[name] > p.high:
                raise InputError(f"{name} must be at most {p.high:g}, not {found[name]:g}.")
        return found

    def _solve(self, matrix: Array, precise: bool) -> FieldSolution:
        """Single precision serves the profile, unless the matrix is too near singular for it."""
        for kind in (np.float32, np.float64)[precise:]:
            work = matrix.T.astype(kind, order="F")
            decompose, solve = linalg.lapack.get_lapack_funcs(("potrf", "potrs"), (work,))
            factor, failed = decompose(work, lower=True, overwrite_a=True)
            if not failed:
                break
        else:
            raise InputError(
                "The field's covariance is singular, as the cells have almost no noise. Leave"
                " variance_cell and s00 free, or raise cell_size."
            )
        solved = solve(factor, np.column_stack([self._y, self._basis]), lower=True)[0].astype(float)
        z, absorbed = solved[:, 0], solved[:, 1:]
        determinant = 2 * np.log(factor.diagonal().astype(float)).sum()
        if absorbed.size:
            small = np.linalg.cholesky(self._basis.T @ absorbed)
            absorbed = absorbed @ np.linalg.inv(small).T
            z = z - absorbed @ (absorbed.T @ self._y)
            determinant += 2 * np.log(small.diagonal()).sum()
        chi2 = float(self._y @ z)
        return FieldSolution(-(chi2 + float(determinant)) / 2, chi2, z, factor, absorbed)

    def solve(self, values: Values) -> FieldSolution:
        """Solve the likelihood in double precision, at these values of every parameter."""
        return self._solve(self.covariance(values)[0], precise=True)

    def loglike(self, fz: float, **values: float) -> float:
        """ln L without the priors. Parameters not given are at the centres of their priors."""
        return self.solve(self.values(fz, **values)).lnl

    def chi2(self, fz: float, **values: float) -> float:
        """The χ² of the data, for parameters that are given as to `loglike`."""
        return self.solve(self.values(fz, **values)).chi2

    def _times(self, blocks: Sequence[Block], z: Array) -> Array:
        total = np.zeros_like(z)
        for block in blocks:
            block.add_product(total, z)
        return total

    def slopes(self, values: Values, names: Sequence[str]) -> Slopes:
        """ln L and χ² at `values`, with their derivatives in the parameters that are named."""
        matrix, blocks = self.covariance(values)
        solution = self._solve(matrix, precise=False)
        del matrix
        z, projector = solution.z.astype(np.float32), solution.projector()
        products = np.array([self._times(blocks[name], z) for name in names])
        traces = [sum(block.trace_with(projector) for block in blocks[name]) for name in names]
        falls = products @ solution.z
        hessian = (products @ projector).astype(float) @ products.T / 2
        return Slopes(
            solution.lnl, solution.chi2, (falls - traces) / 2, (hessian + hessian.T) / 2, -falls
        )

    def fisher(self, fz: float, **values: float) -> Fisher:
        """The Fisher matrix of f and of every parameter that is not fixed.

        The parameters are given as to `loglike`. It depends on where the objects are, and on their
        errors, but not on the measured values.
        """
        names = ["fz", *(name for name, p in self.parameters.items() if p.scale)]
        size = self.covariance.size
        memory.require(8 * 4 * size**2, "The Fisher matrix", "Raise cell_size.")
        matrix, blocks = self.covariance(self.values(fz, **values))
        projector = self._solve(matrix, precise=False).projector()
        del matrix
        fisher = np.zeros((len(names),) * 2)
        for i, name in enumerate(names):
            # Π C_a Π, from only the rows that C_a has.
            product = self._times(blocks[name], projector)
            rows = np.flatnonzero(product.any(axis=1))
            both = projector[rows].T @ product[rows]
            for j in range(i + 1):
                fisher[i, j] = fisher[j, i] = sum(t.trace_with(both) for t in blocks[names[j]]) / 2
        priors = [0.0, *(self.parameters[name].scale ** -2 for name in names[1:])]
        return Fisher(names, fisher + np.diag(priors))

    @cached_property
    def profile(self) -> ProfileLikelihood:
        """ln L as a function of f, with every other parameter at its best."""
        return ProfileLikelihood(self, FULL if self._start is None else QUICK, self._start)
