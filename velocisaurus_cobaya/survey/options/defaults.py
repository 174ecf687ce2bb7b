"""Every option of a survey description, with its default and its meaning.

The manual's reference is generated from these tables, so their texts are Markdown.
"""

from typing import Any, NamedTuple

from ..indicators import INDICATORS


class Option(NamedTuple):
    """An option's default, and a paragraph that says what it does."""

    default: Any
    text: str


DESCRIPTION = {
    "fiducial": Option(
        None,
        "Required. The cosmology that turns redshifts into distances, such as `{omegam: 0.31}`."
        " It needs `H0` only for moduli, or distances in Mpc, whose zero point is fixed.",
    ),
    "linear_power": Option(
        None,
        "Required. The linear matter power spectrum at the survey's effective redshift: a file of"
        " k in h/Mpc and P in (Mpc/h)³, or a cosmology `{H0, ombh2, omch2, ns, As, …}` for which"
        " CAMB computes it.",
    ),
    "z_range": Option(
        None,
        "Required. The lowest and the highest redshift to use, in the CMB frame. The objects must"
        " fill it. For the field-level likelihood, start at 0.0034 (10 Mpc/h) or beyond.",
    ),
    "velocity": Option(
        None,
        "The sample that has distances, as a mapping of a sample's options. It gives the density"
        " too, unless `density` is set.",
    ),
    "density": Option(
        None,
        "A second sample, which gives the galaxy density and needs no distances. The power spectra"
        " then have two tracers.",
    ),
    "methods": Option(
        None,
        "What to prepare: `field` for the field-level likelihood, `spectra` for the power spectra,"
        " or a list of both. The default is both, or the spectra alone if `statistics` has no"
        " velocities. `[field]` computes no window function.",
    ),
    "systematics": Option(
        ["sky", "flow"],
        "The terms for faults in the distances that a new `field.yaml`, `vary` and `forecast`"
        " include: `sky`, `flow`, both or `[]`. `flow` is left out where there is no density.",
    ),
    "cell_size": Option(
        None,
        "The side of the cubic cells in which velocities are averaged, in Mpc/h. The default is 25,"
        " or more where that would give over 6,000 cells and density filters. A size that you set"
        " is kept.",
    ),
    "k_edges": Option(
        {"start": 0, "stop": 0.2, "step": 0.02},
        "The edges of the power spectra's bins, in h/Mpc: a range, a list or a file. There may be"
        " 200 bins, up to 0.5 h/Mpc.",
    ),
    "statistics": Option(
        ["P0", "P2", "P01_1", "P11_0"],
        "The multipoles to measure: `P0`, `P2` and `P4` of the density, `P01_1` and `P01_3` of the"
        " density with the momentum, and `P11_0` and `P11_2` of the momentum.",
    ),
    "mocks": Option(
        300,
        "How many built-in mocks to make, up to 10,000. The power spectra need them for their"
        " covariance, and the field-level likelihood only for `calibrate`.",
    ),
    "mock_growth": Option(
        [0.3, 0.65, 1, 1.6, 2.3],
        "Factors, up to 4, by which the built-in mocks' velocities are multiplied, so that"
        " `calibrate` has mocks at several growth rates. `[1]` makes no such copies.",
    ),
    "mock_sky": Option(
        None,
        "Gives the built-in mocks a zero point that varies over the sky. It is the rms of the"
        " pattern in percent of the distance: one number, or a mapping of parts to numbers.",
    ),
    "seed": Option(0, "The seed of the random points and of the built-in mocks."),
}

SAMPLE = {
    "catalogue": Option(
        None, "The file that lists the objects, one a row. In Python it may be a table."
    ),
    "columns": Option(
        {},
        "A mapping of each role to its column, by name or by number from 1. A column that is named"
        " as its role, in any case, needs no entry, and nor do VizieR's names for angles. A minus"
        " sign before a name flips the column's sign. A number with a decimal point in place of an"
        " error's column is a constant error.",
    ),
    "units": Option(
        {},
        "A mapping of roles to units, such as `{ra: rad, velocity: m/s, distance: Mpc/h}`, which"
        " overrides what the file states. An error with no unit has that of its value.",
    ),
    "frame": Option(
        "cmb",
        "The frame of the redshifts, the randoms' included: `cmb` or `heliocentric`. It must be"
        " given if the column's name says that it is heliocentric.",
    ),
    "where": Option(
        {},
        "The rows to keep. `{column: [lowest, highest]}` is a range, with its ends, in the column's"
        " own unit. `{column: word}` or a list of words keeps the rows that have one of them."
        " Numbers in quotes are words.",
    ),
    "outliers": Option(
        5.0,
        "A distance is left out if its velocity u is further from the fitted zero point than this"
        " many times √(σ_u² + (4 Mpc/h)²), where σ_u is its error. `null` keeps all.",
    ),
    "footprint": Option(
        None,
        "The sky that was observed, by default all of it: ranges of `ra` and `dec` in degrees (or"
        " as `8h` or `'8:30'`; `ra: [350, 20]` wraps), a `galactic_cut` in degrees of latitude, and"
        " a HEALPix completeness `mask`. With `from_objects: true`, the selection is smoothed from"
        " the objects themselves, within those cuts, and the sample gives no density.",
    ),
    "randoms": Option(
        None,
        "In place of `footprint`, a catalogue of random points with the sample's selection, or"
        " `{file, columns, units}` if its layout is not the catalogue's.",
    ),
    "radial_modes": Option(
        None,
        "How many Legendre polynomials in distance are marginalized over in the density. The"
        " default is 1 with `randoms`, and 5 with `footprint`, where the mean density is fitted to"
        " the data. Use 5 too for randoms that have the galaxies' shuffled redshifts.",
    ),
    "selection": Option(
        "flux", "`flux`, or `redshift` if the objects were chosen by their observed redshifts."
    ),
    "zero_point": Option(
        "free",
        "`free` marginalizes over the distances' zero point, with a flat prior. `fixed` takes it as"
        " exact, and for moduli, or distances in Mpc, needs their `H0` in `fiducial`.",
    ),
    "zero_point_terms": Option(
        1,
        "The number of Legendre polynomials in distance that the zero point has. More than one let"
        " it drift with distance.",
    ),
    "bulk_flow": Option(
        "modelled",
        "`modelled` treats a uniform flow as part of the signal. `free` marginalizes over its three"
        " components, which the power spectra of a local survey need.",
    ),
    "parts": Option(
        None,
        "Splits the distances into parts, each with its own zero point, selection and scale of"
        " errors. It is a mapping of names to options, or a column whose values name the parts."
        " There may be 40.",
    ),
    "covariance": Option(
        None,
        "The covariance of the distance indicator, in that indicator's unit, with a row and a"
        " column for every row of the catalogue, in the same order. The power spectra use only its"
        " diagonal.",
    ),
    "covariance_kind": Option(
        "total",
        "What `covariance` holds. `total` includes the statistical errors, and replaces the column"
        " of errors. `systematics` is added to the squares of that column. `inverse` is the inverse"
        " of the total.",
    ),
    "mocks": Option(
        None,
        "A glob of your own mock catalogues, which are measured in place of the built-in mocks."
        " Those of two samples pair up in the order of their names.",
    ),
    "fkp_power": Option(
        None,
        "The power in the FKP weights of the spectra: 5e5 (Mpc/h)⁵ for `velocity` and 5000 (Mpc/h)³"
        " for `density`. `[density, momentum]` sets both for one sample.",
    ),
    "sigma_nl": Option(
        3.0, "The nonlinear velocity dispersion in the velocities' weights, in Mpc/h."
    ),
    "count": Option(
        None,
        "For a forecast, in place of `catalogue`: the number of objects within `z_range` and the"
        " footprint. `columns` then gives one constant error, such as `{mu_error: 0.13}`.",
    ),
    "redshifts": Option(
        None,
        "With `count`: a table of z and dN/dz, on any scale. It is linear between its rows and zero"
        " beyond them. By default the objects are uniform in volume.",
    ),
    "bias": Option(1.5, "The linear galaxy bias that a forecast assumes for the density."),
}

COLUMN_ROLES = {
    "ra": "Right ascension (ICRS): degrees, another stated unit, or sexagesimal text such as"
    " `12:30:49.4`, which is in hours. A list such as `[RAh, RAm, RAs]` joins columns.",
    "dec": "Declination, in the same ways. A list of four columns starts with the sign's.",
    "l": "Galactic longitude. `l` and `b` may take the place of `ra` and `dec`.",
    "b": "Galactic latitude.",
    "z": "The observed redshift in the sample's `frame`, with no correction for peculiar"
    " velocities.",
    "cz": "The same times the speed of light, in km/s, in place of `z`.",
    **{r: text for one in INDICATORS for r, text in zip(one.roles, one.meanings, strict=True)},
    "weight": "Optional. It multiplies our weights, except those of the velocity cells. The scale"
    " of the randoms' weights means nothing.",
    "nbar": "Optional. The mean number density at the object, in (h/Mpc)³. Without it, the mean"
    " density is fitted.",
    "group": "Optional, and used only if `columns` names it. Objects with one value take their mean"
    " redshift. A blank, 0 or −1 means no group. Members that also share one distance are one"
    " measurement.",
    "z_helio": "Optional, and used only if `columns` names it. The heliocentric redshift, for the"
    " factor 1 + z of a modulus or a luminosity distance, as supernova releases have it.",
}


def defaults(options: dict[str, Option], names: str = "") -> dict[str, Any]:
    """The defaults of a table's options: those in `names`, which spaces separate, or all."""
    return {name: options[name].default for name in names.split() or options}
