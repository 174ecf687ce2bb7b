"""A fit of the field, with its checks and its predictions."""

from functools import cached_property, partial
from typing import Any

from ...core import checks
from ...core.memo import Memo
from ...core.types import Array
from ..findings import Finding, of_severity
from .checks import fit_faults, summary, verdict
from .checks.diagnosis import Diagnosis, diagnose
from .gaussian import FieldGaussian
from .predictions.bulk_flow import BulkFlow, bulk_flow
from .predictions.conditioning import USING, Conditioned, Growth, checked_growth
from .predictions.velocities import PredictedVelocities


class FieldFit(FieldGaussian):
    """Gaussian likelihood of gridded peculiar velocities and, optionally, galaxy densities.

    Its `profile` is ln L as a function of the growth rate f, with all else maximized over. A fit
    is immutable: `changed` returns one with other arguments.

    Parameters
    ----------
    cells : Cells
        The data, from `Survey.cells` or `Cells.read`.
    signal : BlobCovariance
        The covariance that the linear spectrum implies.
    density : bool, optional
        Whether to fit the density filters too. By default they are fitted if there are any.
    priors : mapping, optional
        ``{name: {loc, scale}}``, laid over the default priors. A plain number fixes a parameter.
    like : FieldFit, optional
        Another fit, whose matrices serve again if it has the same filters and signal.
    systematics : sequence of str, optional
        The terms for faults of the distances: ``"sky"``, ``"flow"``, both or, by default, neither.
        ``"flow"`` needs a density, and is left out without one.
    start : mapping, optional
        The best values of a similar fit. The profile then starts there, and is followed less
        closely, which is quicker.
    """

    @cached_property
    def diagnosis(self) -> Diagnosis:
        """The tests for faults of the distances, whether or not the fit has terms for them."""
        return diagnose(self, self.profile.maximum)

    @cached_property
    def findings(self) -> list[Finding]:
        """The outcome of every check of the fit and of its distances."""
        return [*verdict.findings(self, self.diagnosis), *fit_faults.findings(self)]

    @property
    def faults(self) -> list[Finding]:
        """The `findings` that are reasons not to trust the fit. A sound one has none."""
        return of_severity("fault", self.findings)

    def summary(self) -> list[str]:
        """The result for a flat prior on f, the zero points and the tests, as lines of text."""
        return [*summary.lines(self), *of_severity("note", self.findings)]

    def sky_patterns(self, directions: Array) -> Array:
        """Each part's error in its zero point, at the best fit with every term for systematics.

        Parameters
        ----------
        directions : array of shape (points, 3)
            Equatorial unit vectors.

        Returns
        -------
        array of shape (parts, points)
            By how many percent the part's distances are too large in each direction.
        """
        return verdict.sky_patterns(self, self.diagnosis, directions)

    def velocities(
        self,
        ra: Any,
        dec: Any,
        z: Any,
        using: str = "all",
        *,
        dispersion: float | None = None,
        fz: Growth = None,
    ) -> PredictedVelocities:
        """Predict the peculiar velocities of objects, with their errors and their covariance.

        Parameters
        ----------
        ra, dec : array
            Equatorial coordinates, in degrees.
        z : array
            The observed redshifts, in the CMB frame.
        using : {"all", "density"}
            "density" leaves the survey's distances out. Use it for targets whose own distances
            are in the survey.
        dispersion : float, optional
            The rms velocity within groups that these redshifts hold, in km/s: 0 for the redshifts
            of groups, and about 250 for those of single galaxies. By default it is measured from
            the survey's objects, and the targets are taken to be like them.
        fz : float or callable, optional
            A fixed growth rate, or the logarithm of a prior on it. By default the prior is flat.

        Returns
        -------
        PredictedVelocities
            With ``mean``, ``error`` and ``covariance``, in km/s.
        """
        return PredictedVelocities(self.conditioned(using, fz), ra, dec, z, dispersion)

    def bulk_flow(self, radius: float, using: str = "all", *, fz: Growth = None) -> BulkFlow:
        """Estimate the mean velocity, by volume, within a sphere around us.

        Parameters
        ----------
        radius : float
            The radius of the top-hat window, in Mpc/h.
        using, fz
            As for `velocities`.

        Returns
        -------
        BulkFlow
            With ``vector``, ``covariance`` and ``chi2``, in km/s and Galactic axes.
        """
        return bulk_flow(self.conditioned(using, fz), radius)

    @cached_property
    def _conditioned(self) -> Memo[Conditioned]:
        return Memo(partial(Conditioned, self), 1)

    def conditioned(self, using: str = "all", fz: Growth = None) -> Conditioned:
        """The solution from which `velocities` and `bulk_flow` predict. The last one is kept."""
        return self._conditioned(checks.choice("using", using, USING), checked_growth(fz))
