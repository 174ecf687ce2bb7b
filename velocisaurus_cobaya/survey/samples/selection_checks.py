"""Whether a sample's selection matches its galaxies. A mismatch is measured as clustering."""

import numpy as np

from ...core.errors import InputError, warn
from ...core.types import Array
from .. import sky
from ..points import Points
from .footprint import Coverage
from .population import Population
from .sample import Sample
from .smoothed import Smoothed

# Real structure gives the count in a volume V a fractional variance of about this over V.
_POWER = 1.2e4  # (Mpc/h)³
_FEWEST_DENSE = 1000  # objects: fewer give no density, whatever their footprint
_SLIGHT = 0.05  # a mismatch of this size is let pass, however large the volume
# N-body surveys with the right selection stay below these.
_RADIAL_LIMIT, _UNEVEN_LIMIT = 14.0, 3.0  # χ², and χ² for each degree of freedom


def check_filled(option: str, galaxies: Points, randoms: Points, area: float) -> None:
    """Empty parts of a footprint would be measured as enormous clustering."""
    nside = sky.nside_below(len(galaxies) / 25 * 4 * np.pi / area)
    seen, share = (
        np.bincount(sky.pixels(points.direction, nside), minlength=12 * nside**2)
        for points in (galaxies, randoms)
    )
    expected = share * len(galaxies) / len(randoms)
    empty = (expected > 10) & (seen < 0.03 * expected)
    if (fraction := expected[empty].sum() / len(galaxies)) > 0.06:
        worst = sky.pixels(randoms.direction, nside) == np.where(empty, expected, 0).argmax()
        ra, dec = sky.angles(randoms.direction[worst].mean(axis=0))
        raise InputError(
            f"{option}: the objects do not fill the footprint. At least {fraction:.0%} of it is"
            f" empty, as around ra = {ra:.0f}°, dec = {dec:.0f}°. Give the sky that was observed,"
            " as footprint (ra, dec, galactic_cut or a mask) or as randoms, and check whether the"
            " angles are equatorial or Galactic. Distances with no mask can take footprint:"
            " {from_objects: true}."
        )


def _check_depth(sample: Sample, points: Points, what: str) -> None:
    (low, high), near, far = sample.span, points.s.min(), points.s.max()
    if high - far > 0.2 * (high - low) or near**3 - low**3 > 0.2 * (high**3 - low**3):
        z = sample.distances.redshift(np.array([near, far]))
        raise InputError(
            f"{sample.name}: {what} does not fill z_range: it runs only from z = {z[0]:.4g} to"
            f" {z[1]:.4g}. Narrow z_range."
        )


def check_depth_of_whole(sample: Population) -> None:
    """Warn of a z_range far beyond all of a sample's parts, where its selection is not checked.

    The empty volume makes a sample look too sparse to give a density. One that gives none anyway
    loses less, and may be half as deep as the range.
    """
    low, high, far = sample.distances.low, sample.distances.high, sample.galaxies.s.max()
    empty = (high - far) / (high - low)
    narrowed = not sample.options.parts and sample.span[1] < high  # by `where`, or by dN/dz
    if not narrowed and empty > (0.5 if sample.options.from_objects else 0.2):
        warn(
            f"{sample.name} does not fill z_range: its objects end at z ="
            f" {float(sample.distances.redshift(far)):.4g}, and the range at"
            f" {sample.distances.z_range[1]:g}. The empty volume can cost the fit its density, and"
            " spoils the fit of n(z). Narrow z_range."
        )


def warn_of_lost_density(sample: Population, reason: str) -> None:
    """Warn that a sample gives no density, for this `reason`, if that looks like a slip.

    It does if the sample was given for nothing else, or if its objects do not fill its footprint.
    """
    start = f"The field-level likelihood leaves the density out: {reason}."
    for part in () if sample.options.from_objects else sample.parts:
        if part.options.count is None and len(part.galaxies) >= _FEWEST_DENSE:
            try:
                check_filled(part.name, part.galaxies, part.randoms, part.footprint.area)
            except InputError as error:
                return warn(f"{start} {error}")
    if sample.name == "density":
        warn(start)


def _contrasts(sample: Sample, shells: int, splits: int) -> tuple[Array, Array]:
    """ln(seen/expected) in 2^splits regions of the sky × shells, and the weight of each."""
    galaxies, randoms = sample.galaxies, sample.randoms[:: len(sample.randoms) // 100_000 + 1]
    direction = np.vstack([randoms.direction, galaxies.direction])
    region, is_random = (
        np.zeros(len(direction), dtype=int),
        np.arange(len(direction)) < len(randoms),
    )
    for split in range(splits):
        for number in range(2**split):
            if (own := direction[(region == number) & is_random]).size:
                axis = own.var(axis=0).argmax()
                region[(region == number) & (direction[:, axis] > np.median(own[:, axis]))] += (
                    2**split
                )
    edges = np.quantile(randoms.s, np.linspace(0, 1, shells + 1))
    cell = region * shells + np.searchsorted(edges[1:-1], np.append(randoms.s, galaxies.s))
    expected, seen = (
        np.bincount(cell[rows], points.weight, shells << splits).reshape(-1, shells)
        * (len(galaxies) / points.weight.sum())
        for rows, points in ((is_random, randoms), (~is_random, galaxies))
    )
    volume = sample.footprint.area / 2**splits * np.diff(edges**3) / 3 + 1e-9
    weight = 1 / (_POWER / volume + _SLIGHT**2 + 1 / (expected + 0.5))
    return np.log((seen + 0.5) / (expected + 0.5)), weight


def radial_mismatch(sample: Sample) -> float:
    """χ² of the galaxies' n(z) against the randoms', in four shells."""
    contrast, weight = _contrasts(sample, 4, 0)
    return float(np.sum(weight * (contrast - np.average(contrast, weights=weight)) ** 2))


def unevenness(sample: Sample) -> float:
    """χ² for each degree of freedom, of a depth that is the same all over the sky."""
    contrast, weight = _contrasts(sample, 3, 3)
    for axis in (0, 1) * 5:
        contrast = contrast - np.average(contrast, axis, weight, keepdims=True)
    return float(np.sum(weight * contrast**2)) / 14


def check_selection(sample: Sample, for_density: bool) -> None:
    """Stop where it is plainly wrong, and warn where it is likely to be."""
    name, footprint = sample.name, sample.footprint
    if not sample.options.part:
        _check_depth(sample, sample.galaxies, "catalogue")
        _check_depth(sample, sample.randoms, "randoms")
    if isinstance(footprint, Smoothed):
        return
    check_filled(name, sample.galaxies, sample.randoms, footprint.area)
    given = isinstance(footprint, Coverage)
    if given and radial_mismatch(sample) > _RADIAL_LIMIT:
        medians = (np.median(points.s) for points in (sample.randoms, sample.galaxies))
        warn(
            "{}: the randoms' n(z) is not the galaxies': their median redshifts are {:.4f} and"
            " {:.4f}. The difference is measured as clustering. Give the randoms the galaxies'"
            " selection and cuts, or use a footprint in their place, with which n(z) is"
            " fitted.".format(name, *sample.distances.redshift(np.array(list(medians))))
        )
    if unevenness(sample) > _UNEVEN_LIMIT:
        warn(
            f"{name}: the depth varies over the sky, more than structure explains and unlike its"
            f" {'randoms' if given else 'footprint'}. That is measured as clustering. Give randoms"
            " that follow it, or narrow z_range. Distances can also take `parts`, or footprint:"
            " {from_objects: true}."
        )
    copied = isinstance(footprint, Coverage) and footprint.share_at(sample.galaxies.direction) > 0.5
    if copied and for_density:
        warn(
            f"{name}: the randoms have the galaxies' own angles, which takes the clustering"
            " across the sky out of the density, and the model does not allow for that. Draw"
            " their angles from the footprint."
        )
