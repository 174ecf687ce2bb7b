"""Polynomial fits of a slow, smooth function that returns named arrays."""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.polynomial.chebyshev import chebvander

from ..core.types import Array

Values = Mapping[str, Array]
_ROUNDING = 1e-13  # an axis narrower than this, for its size, is a constant


def term_count(axes: int, degree: int) -> int:
    """The number of terms of a polynomial of this total degree in so many variables."""
    return math.comb(axes + degree, degree)


def _basis(x: Array, box: Array, degrees: Array) -> Array:
    """Chebyshev's, in ln x along the axes that stay well clear of 0. Shape (points, terms)."""
    logarithmic = box[0] > 0.02 * box[1]
    x, (low, high) = (np.where(logarithmic, np.log(np.maximum(v, 1e-300)), v) for v in (x, box))
    width = np.where(box[1] - box[0] > _ROUNDING * np.abs(box[1]), high - low, np.inf)
    each = chebvander(2 * (x - low) / width - 1, degrees.max(initial=0))
    return each[:, np.arange(x.shape[1]), degrees].prod(axis=-1)


@dataclass(frozen=True)
class Emulator:
    """A polynomial for each value of a function, or for its logarithm if it is always positive."""

    box: Array  # (2, axes)
    degrees: Array  # (terms, axes)
    coefficients: Array  # (terms, values)
    positive: Array  # (values,)
    scale: Array  # (values,): the largest size of each
    names: Array
    ends: Array  # where each name's values end

    @classmethod
    def fit(cls, points: Array, values: Sequence[Values], box: Array, degree: int) -> "Emulator":
        """Fit by least squares.

        Each call, at a row of `points`, returned the named arrays in `values`. `box` has the lower
        and the upper end of each axis, and `degree` is the polynomials' total one.
        """
        axes, names = points.shape[1], list(values[0])
        products = itertools.combinations_with_replacement(range(axes + 1), degree)
        degrees = np.array([np.bincount(p, minlength=axes + 1)[1:] for p in products])
        table = np.array(
            [np.concatenate([np.ravel(one[name]) for name in names]) for one in values]
        )
        positive, scale = np.asarray((table > 0).all(axis=0)), np.abs(table).max(axis=0)
        table[:, positive] = np.log(table[:, positive])
        coefficients = np.linalg.lstsq(_basis(points, box, degrees), table)[0]
        ends = np.cumsum([np.size(values[0][name]) for name in names])
        return cls(box, degrees, coefficients, positive, scale, np.array(names), ends)

    def covers(self, x: Array) -> bool:
        """Whether a point, of shape (axes,), lies within the fit's box."""
        slack = 1e-9 * (self.box[1] - self.box[0]) + _ROUNDING * np.abs(self.box[1])
        return bool(np.all((x >= self.box[0] - slack) & (x <= self.box[1] + slack)))

    def roughness(self) -> Array:
        """Each axis's share in the terms of highest degree."""
        sizes = np.abs(self.coefficients / np.where(self.positive, 1, self.scale + 1e-300))
        total = self.degrees.sum(axis=1)
        return (sizes.max(axis=1) * (total == total.max())) @ self.degrees

    def _named(self, flat: Array) -> dict[str, Array]:
        return dict(zip(self.names.tolist(), np.split(flat, self.ends[:-1]), strict=True))

    def __call__(self, x: Array) -> dict[str, Array]:
        """The values, flattened."""
        flat = _basis(x[None], self.box, self.degrees)[0] @ self.coefficients
        return self._named(np.exp(flat, out=flat, where=self.positive))

    def errors(self, x: Array, true: Values) -> dict[str, Array]:
        """The errors at `x`, relative to each `true` value or, if it can be 0, to its largest."""
        exact = np.concatenate([np.ravel(true[name]) for name in self.names])
        size = np.maximum(
            np.where(self.positive, np.abs(exact), self.scale), 1e-12 * ~self.positive
        )
        return self._named(np.abs(np.concatenate(list(self(x).values())) - exact) / size)


class Region:
    """Where a fit interpolates: within its box, and with no more leverage than `points` have.

    Points that fill only a band or a corner of the box say nothing of the rest.
    """

    def __init__(self, emulator: Emulator, points: Array) -> None:
        self._emulator = emulator
        basis = _basis(points, emulator.box, emulator.degrees)
        gram = basis.T @ basis / len(basis) + 1e-12 * np.eye(basis.shape[1])
        self._whitening = np.linalg.inv(np.linalg.cholesky(gram)).T
        self._limit = 2 * np.sum((basis @ self._whitening) ** 2, axis=1).max()

    def __contains__(self, x: Array) -> bool:
        if not self._emulator.covers(x):
            return False
        white = _basis(x[None], self._emulator.box, self._emulator.degrees)[0] @ self._whitening
        return bool(white @ white <= self._limit)
