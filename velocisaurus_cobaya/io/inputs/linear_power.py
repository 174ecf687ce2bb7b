"""Linear spectra, from a file or from a cosmology."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...core import checks
from ...core.background import in_camb_names, typical_growth
from ...core.errors import InputError, warn
from ...core.spectrum import tamed
from ...core.types import Array
from .. import files, units
from ..tables.columns import every, only
from ..tables.origin import origin
from ..tables.reader import read_table
from ..tables.writer import write_table

_K_NAMES = ("k", "k/h", "kh", "k_h", "k_lin")
_P_NAMES = ("P", "Pk", "P_k", "P_lin", "Plin", "P_L", "P_cb", "Pcb", "P_nw", "Pnw", "power")
_REDSHIFT = re.compile(r"\b(?:z|redshift)(?:\s*[=:]\s*|(?<=t) )(\d+(?:\.\d*)?(?:e[-+]?\d+)?)", re.I)
_NEEDED = ("H0", "ombh2", "omch2", "ns", "As")


class Tabulated(NamedTuple):
    """A linear spectrum p, in (Mpc/h)³, at the wavenumbers k, in h/Mpc."""

    origin: str  # the file's name or the cosmology, for messages
    k: Array
    p: Array
    z: float | None = None  # the redshift that its header states

    def check_redshift(self, z: float, growth_factor: float | None = None) -> None:
        """Warn unless the spectrum is at the redshift z, as far as its amplitude can tell.

        Give `growth_factor`, by whose square the spectrum is scaled, only if the user has such an
        option: the warning then advises it.
        """
        if self.z is None:
            return
        factor = 1.0 if growth_factor is None else growth_factor
        expected = typical_growth(z)[1] / typical_growth(self.z)[1]
        if abs(factor / expected - 1) > (0.008 if factor == 1 else 0.06):
            cure = f"In a run file, a growth_factor of about {expected:.3f} does that"
            if growth_factor is None:
                cure = f"Multiplying its P by about {expected**2:.3f}, with z corrected, does that"
            warn(
                f"The header of '{self.origin}' gives the redshift z = {self.z:g}, and it is used"
                f" at z = {z:.4g}. Give the spectrum at that redshift. {cure}."
            )


def read(option: str, path: Path) -> Tabulated:
    """Read a file of k and P, with any redshift that its header states."""
    table = read_table(path, _K_NAMES + _P_NAMES)
    k_column, p_column = only(table, *_K_NAMES), only(table, *_P_NAMES)
    if len(columns := every(table)) == 2:
        if origin(table).named and None in (k_column, p_column):
            warn(
                f"{option}: the header of '{path}' ({' '.join(c.bare for c in columns)}) does not"
                " name k and P. Its columns are taken as k and the linear spectrum."
            )
        swapped = (k_column and k_column.number == 2) or (p_column and p_column.number == 1)
        k_column, p_column = columns[:: -1 if swapped else 1]
    if k_column is None or p_column is None:
        raise InputError(
            f"{option}: '{path}' has {len(columns)} columns. Give two, k and P, or a header"
            " that names those."
        )
    for column, name in ((k_column, "k"), (p_column, "P")):
        units.check_h_units(column.unit, f"{name} of {option} '{path}'")
    k, p, z = k_column.numbers(), p_column.numbers(), origin(table).number("z", "redshift")
    if z is None and (stated := _REDSHIFT.search(" ".join(origin(table).comments))):
        z = float(stated[1])
    step = -1 if k[0] > k[-1] else 1
    return Tabulated(str(path), k[::step], p[::step], z)


def of_arrays(option: str, value: Any) -> Tabulated:
    """From a pair (k, P), or an array with those two columns."""
    values = checks.numbers(option, value)
    if values.ndim != 2 or 2 not in values.shape:
        raise InputError(f"{option} must be a file, a cosmology, or a pair of arrays (k, P).")
    k, p = values if len(values) == 2 else values.T
    return Tabulated("the given arrays", k, p)


def compute(option: str, cosmology: Mapping[str, Any], z: float) -> Tabulated:
    """CAMB's spectrum of CDM and baryons."""
    try:
        import camb
    except ImportError:
        raise InputError(
            f"{option} is a cosmology, for which CAMB makes the spectrum. Install the extra `camb`."
        ) from None
    given = in_camb_names(option, cosmology)
    if "h" in given:
        given["H0"] = 100 * checks.number(f"{option}: h", given.pop("h"))
    if missing := [name for name in _NEEDED if name not in given]:
        raise InputError(f"{option} is a cosmology that lacks {', '.join(missing)}. Add it.")
    for name, value in given.items():
        if name in _NEEDED or (isinstance(value, str) and re.match(r"[-+.\d]", value)):
            given[name] = checks.number(f"{option}: {name}", value)
    if not (20 < given["H0"] < 200 and 1e-11 < given["As"] < 1e-7):
        raise InputError(f"{option} needs H0 in km/s/Mpc, and As itself, such as 2.1e-9.")
    k = np.geomspace(1e-4, 10, 600)
    try:
        parameters = camb.set_params(**given, redshifts=[z], kmax=10 * max(given["H0"] / 100, 1))
        parameters.WantCls = False
        power = camb.get_results(parameters).get_matter_power_interpolator(
            nonlinear=False, var1="delta_nonu", var2="delta_nonu"
        )
    except (camb.CAMBError, ValueError, TypeError) as error:
        raise InputError(f"{option}: CAMB cannot compute this cosmology: {error}") from None
    k = k[k >= power.kmin]
    return Tabulated(f"CAMB's {dict(cosmology)}", *tamed(k, power.P(z, k)), z)


def load(option: str, value: Any, z: float, folder: Path = Path()) -> Tabulated:
    """What an option names: a file, or a cosmology at z."""
    if isinstance(value, Mapping):
        return compute(option, value, z)
    return read(option, files.locate(option, value, folder))


def write(path: Path, k: Array, p: Array, z: float) -> None:
    """Write a linear spectrum in h-units, with its redshift z in the header."""
    title = "Linear spectrum. k in h/Mpc, P in (Mpc/h)^3."
    write_table(path, {"k": np.asarray(k, float), "P": np.asarray(p, float)}, [title], {"z": z})
