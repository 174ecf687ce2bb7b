"""What a column's name, or the file's description of it, says that the column holds."""

import re

from ..io.tables.columns import ColumnView
from ..io.tables.dialect import split_unit

# A pattern in the name, and one in the description, for each frame of a redshift.
_FRAMES = {
    "heliocentric": (
        r"(?<!s)hel(?![dlp])|hrv|sun$|solar|bary|^(c?z|r?v)_?h$",
        r"helio|barycentric",
    ),
    "cmb": (r"cmb|cbr|3k", r"\bcmb\b|\b3 ?k\b|microwave"),
    "Local Group": (r"(c?z|v|vel|_)l[gs]$|local_?(group|sheet)", r"local (group|sheet)"),
    "Galactic": (r"gsr|lsr|galactoc", r"galactocentric|standard of rest"),
}
_CORRECTED = (
    r"^c?z_?(hd|cos(mo?)?(logical)?|true|real|bar|flow)(_|$)|(pec|pv|flow)_?cor|hubble_?diagram",
    r"correct\w+ (\w+ ){0,4}(peculiar|flows?|infall|virgo)|(velocity|flow)[- ]corrected",
)
# The angle that a name stands for.
_ANGLES = {
    "ra": r"(host_?)?(r\.?a\.?|alpha)_?(j?2000|icrs|deg)?",
    "dec": r"(host_?)?(decl?\.?|de|delta)_?(j?2000|icrs|deg)?",
    "l": r"g(al)?_?l(on)?g?|l_?(ii|gal)",
    "b": r"g(al)?_?(b|lat)|b_?(ii|gal)",
    "a supergalactic angle": r"sg_?(l|b|lon|lat)",
    "an ecliptic angle": r"e(cl)?_?(lon|lat)",
    "an angle for the equinox B1950": r".*1950",
}
_LN = r"(^|_)ln", r"natural log|\bln\b"
_OTHER_DISTANCE = r"comov|angular|^d_?(c|a|com)$|^chi$", r"comoving|angular.diameter"
_VARIANCE = r"(^|_)i?var(iance)?($|_)|var(iance)?$", r"^(inverse )?variance"


def _says(column: ColumnView, patterns: tuple[str, str]) -> bool:
    meaning = column.meaning.casefold()
    denied = re.search(r"\b(not|no|without|un)\b|uncorrected", meaning)
    return bool(
        re.search(patterns[0], column.bare) or (not denied and re.search(patterns[1], meaning))
    )


def frame(column: ColumnView) -> str | None:
    """Return the frame that a redshift's column names, or None if it names none or several."""
    remark = split_unit(column.name)[1].casefold()
    for i, text in ((0, column.bare), (0, remark.strip("[]()")), (1, column.meaning.casefold())):
        if found := [name for name, patterns in _FRAMES.items() if re.search(patterns[i], text)]:
            return found[0] if len(found) == 1 else None
    return None


def is_corrected(column: ColumnView) -> bool:
    """Return whether a redshift's column says that peculiar velocities were taken out of it."""
    return _says(column, _CORRECTED)


def is_redshift(column: ColumnView) -> bool:
    """Return whether a column is named as a redshift z, rather than a velocity or an error."""
    name = column.bare
    return bool(re.match(r"z|redshift", name)) and not re.search(r"err|sig|unc", name)


def is_recession(column: ColumnView) -> bool:
    """Return whether a column is named as a whole recession velocity, such as Vcmb or cz."""
    name = column.bare
    framed = any(re.search(patterns[0], name) for patterns in _FRAMES.values())
    return not re.search(r"p(ec|v)|vp", name) and (framed or name.startswith("cz"))


def angle(column: ColumnView) -> str | None:
    """Return the role of the angle that a column is named as, or words for another angle."""
    name = column.bare.lstrip("_")
    return next((role for role, pattern in _ANGLES.items() if re.fullmatch(pattern, name)), None)


def is_natural_log(column: ColumnView) -> bool:
    """Return whether a column says that it is a natural logarithm."""
    return _says(column, _LN)


def is_other_distance(column: ColumnView) -> bool:
    """Return whether a column says that it is a comoving or an angular-diameter distance."""
    return _says(column, _OTHER_DISTANCE)


def is_variance(column: ColumnView) -> bool:
    """Return whether a column says that it is a variance, or the inverse of one."""
    return _says(column, _VARIANCE)


def errors_of(column: ColumnView) -> list[str]:
    """Return the names that catalogues give to this column's error, such as MUERR for MU."""
    name = column.bare
    endings = ("err", "_err", "_error", "_err_diag", "err_final", "err_renorm")
    return [name + ending for ending in endings] + [s + name for s in ("e_", "d", "sigma_", "err_")]
