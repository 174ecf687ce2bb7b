"""A catalogue's covariance: made whole, and checked against the table's own errors."""

from typing import Any, NamedTuple

import numpy as np
from scipy import linalg, stats

from ...core.errors import InputError, warn
from ...core.types import Array
from ...io.inputs.distance_covariance import read_covariance
from .. import headings
from ..indicators import Indicator
from .reader import Reader

_FEWEST = 10  # rows, for any comparison
# The least and the greatest typical error of a modulus, in magnitudes, that a release may have.
_USUAL_MODULI = 0.035, 2.0
_SYSTEMATICS = "If it holds only systematics, set covariance_kind: systematics"
_INVERSE = "If it is the inverse, set covariance_kind: inverse"


class DistanceCovariance(NamedTuple):
    """A catalogue's covariance. Parts that share one `matrix` have correlated errors.

    `stated` is its diagonal before any of the table's errors were added.
    """

    matrix: Array
    stated: Array

    @classmethod
    def read(cls, option: str, source: Any, kind: str) -> "DistanceCovariance":
        """Read one from a file or an array that holds this `covariance_kind`."""
        if isinstance(source, cls):
            return source
        matrix = read_covariance(option, source)
        if kind == "inverse":
            try:
                matrix = linalg.cho_solve(linalg.cho_factor(matrix), np.eye(len(matrix)))
            except (ValueError, linalg.LinAlgError):
                raise InputError(
                    f"{option} is not finite and positive definite, as the inverse of a covariance"
                    " must be. Check covariance_kind."
                ) from None
        return cls(matrix.copy() if kind == "systematics" else matrix, matrix.diagonal().copy())

    def add_errors(self, rows: Array, errors: Array) -> None:
        """Add the squared errors of some rows to a matrix of systematics, in place."""
        chosen = np.flatnonzero(rows)
        self.matrix[chosen, chosen] = (self.stated + errors**2)[chosen]


def _check_level(option: str, diagonal: Array) -> None:
    """Warn if the variances of moduli are implausible, where the table has no errors to compare."""
    typical = float(np.sqrt(np.median(np.abs(diagonal))))
    if not _USUAL_MODULI[0] < typical < _USUAL_MODULI[1]:
        warn(
            f"{option} gives the moduli errors of about {typical:.2g} mag. It must be the whole"
            " covariance in mag², with the statistical errors on its diagonal. "
            + (f"{_SYSTEMATICS}, and name mu_error." if typical < 1 else f"{_INVERSE}.")
        )


def _check_not_added_twice(option: str, diagonal: Array, errors: Array) -> None:
    """Warn if a matrix that is said to hold only systematics holds the table's errors too."""
    if np.mean(diagonal >= 0.95 * errors**2) > 0.95:
        warn(
            f"{option} has a diagonal as large as the table's squared errors, row by row, so it"
            " seems to include them. With covariance_kind: systematics they count twice: drop that."
        )


def _check_against(option: str, diagonal: Array, errors: Array, column: str, named: bool) -> None:
    """Refuse, or warn of, a total covariance that disagrees with a column of errors.

    A `column` that is not `named` as the error, and only has a likely name, may hold terms that the
    matrix rightly lacks. Then only a gross difference counts.
    """
    known = np.isfinite(diagonal + errors) & (errors > 0)
    if known.sum() < _FEWEST:
        return
    stated, own = errors[known], np.sqrt(np.abs(diagonal[known]))
    ratio = own / stated
    typical = float(np.median(ratio))
    start = f"{option}: the root of its diagonal is typically {typical:.2g} times {column}"
    if typical < (0.9 if named else 0.5):
        message = (
            f"{start}, so it lacks those statistical errors, which it replaces. {_SYSTEMATICS}, and"
            " the column is added to it. If the matrix is right, take the column out of `columns`"
            " or rename it."
        )
        if typical < 0.5 and named:
            raise InputError(message)
        warn(message)
    elif typical > 3:
        warn(f"{start}. It must be in the square of the indicator's unit. {_INVERSE}.")
    elif _disordered(own, stated, typical):
        warn(
            f"{option}: its diagonal does not follow {column} from row to row. The matrix must be"
            " in the order of the file's rows: if the table was sorted, use it as released."
        )


def _disordered(own: Array, stated: Array, typical: float) -> bool:
    """Whether both have the same spread and are uncorrelated, or some variances are too small."""
    spreads = np.std(np.log(np.maximum([own, stated], 1e-30)), axis=1)
    if spreads.min() > 0.01 and stats.spearmanr(own, stated).statistic < 0.3:
        return bool(spreads[0] < 2 * spreads[1])
    # A total variance that generally includes the error cannot fall below it in some rows.
    short = own < 0.9 * stated
    tight = np.mean(np.abs(own / stated / typical - 1) < 0.1) > 0.5
    return bool(typical > 0.97 and tight and short.sum() >= max(3, 0.01 * len(own)))


def check(
    option: str, reader: Reader, indicator: Indicator, covariance: DistanceCovariance
) -> None:
    """Check a covariance against the errors of the rows that a reader kept."""
    columns, rows, role = reader.columns, reader.kept, indicator.error
    diagonal = covariance.stated[rows]
    if not rows.any():
        return
    if columns.has(role):
        errors = reader.errors_as_written(indicator)[rows]
        if reader.options.covariance_kind == "systematics":
            _check_not_added_twice(option, diagonal, errors)
        else:
            _check_against(option, diagonal, errors, role, named=True)
        return
    likely = map(columns.called, headings.errors_of(columns.taken[indicator]))
    if column := next(filter(None, likely), None):
        _check_against(option, diagonal, columns.cells(column)[0][rows], column.name, named=False)
    elif indicator.unit == "mag":
        _check_level(option, diagonal * columns.factor(indicator) ** 2)
