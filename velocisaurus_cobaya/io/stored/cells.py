"""cells.npz: a survey's velocity cells and density filters, which the field likelihood fits."""

import os
import zipfile
import zlib
from dataclasses import astuple, dataclass, fields, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ...core.background import Background
from ...core.errors import InputError
from ...core.types import Array
from .. import files

FORMAT = 1
_SCALARS = ("z", "aH", "no_density", "true_fz")
_LARGEST = 4e9  # bytes, unpacked


class Blobs(NamedTuple):
    """The Gaussians that stand for cells or filters in the model, in Mpc/h and equatorial axes."""

    centre: Array  # (blobs, 3)
    variance: Array  # along each axis
    direction: Array  # (blobs, 3): the mean line of sight

    def rows(self, chosen: Any) -> "Blobs":
        """The blobs that a slice, a mask or a list of indices chooses."""
        return Blobs(*(values[chosen] for values in self))


class Mode(NamedTuple):
    """A mode of the velocities that is marginalized over, with a flat prior.

    It is one part's zero point, a drift of that with distance as a Legendre polynomial of degree
    `order`, or one axis of a free bulk flow.
    """

    part: str
    order: int  # or −1, −2 and −3 for the Galactic x, y and z
    hubble: float = 0.0  # the H0 that a zero point of 0 means, for distances that imply one


BULK_FLOW = [Mode("", -axis) for axis in (1, 2, 3)]


@dataclass(frozen=True)
class Velocities:
    """The velocity cells: in each cube of space, a weighted mean of its objects' velocities.

    An object's velocity u is in Mpc/h, and its weights B sum to 1 in each cell. A *piece* is the
    objects that one part of a compilation has in one cell. `fitted_out` holds each cell's response
    to each of `modes`, and `size` is the side of a cube in Mpc/h.
    """

    blobs: Blobs
    u: Array  # Σ B u
    squares: Array  # Σ B²
    piece_cell: Array
    piece_part: Array
    piece_noise: Array  # B E Bᵀ: (pieces,) if the errors are independent, or else a matrix
    part_names: Array  # [""] for a sample with no parts
    objects: Array  # in each part
    fitted_out: Array  # (cells, modes)
    modes: list[Mode]
    size: float
    # Σ B τ of each part's objects: shape (cells, parts). Files of release 0.3 do not hold it.
    zero_point_response: Array | None = None

    @property
    def zero_points(self) -> Array | None:
        """Each cell's response to each part's zero point, or None if an old file lacks it."""
        if self.zero_point_response is not None:
            return self.zero_point_response
        free = {mode.part: i for i, mode in enumerate(self.modes) if mode.order == 0}
        names = self.part_names.tolist()
        return self.fitted_out[:, [free[n] for n in names]] if len(free) == len(names) else None


@dataclass(frozen=True)
class Filters:
    """The density filters: the galaxies' overdensity `delta` in Gaussian windows on a lattice.

    `gamma` is each filter's mean selection term, in h/Mpc, and `fitted_out` holds its response to
    each radial mode of the mean density that is marginalized over.
    """

    blobs: Blobs
    delta: Array
    gamma: Array
    tilt: Array  # t, on which b1_slope acts
    shot_noise: sparse.csr_array  # its upper triangle
    fitted_out: Array  # (filters, modes)


def _packed(prefix: str, group: Any) -> dict[str, Any]:
    arrays: dict[str, Any] = {}
    for item in fields(group):
        value, name = getattr(group, item.name), prefix + item.name
        if isinstance(value, Blobs):
            arrays |= {prefix + key: part for key, part in value._asdict().items()}
        elif sparse.issparse(value):
            arrays |= {
                f"{name}_{key}": getattr(value, key) for key in ("data", "indices", "indptr")
            }
        elif item.name == "modes":
            arrays |= {f"mode_{key}": [getattr(m, key) for m in value] for key in Mode._fields}
        elif value is not None:
            arrays[name] = value
    return arrays


def _unpacked(prefix: str, kind: Any, arrays: dict[str, Array]) -> Any:
    values: dict[str, Any] = {"blobs": Blobs(*(arrays[prefix + key] for key in Blobs._fields))}
    count = len(values["blobs"].centre)
    for name in (item.name for item in fields(kind)[1:]):
        if name == "shot_noise":
            parts = tuple(arrays[f"{prefix}{name}_{key}"] for key in ("data", "indices", "indptr"))
            values[name] = sparse.csr_array(parts, shape=(count, count))
        elif name == "modes":
            columns = (arrays[f"mode_{key}"].tolist() for key in Mode._fields)
            values[name] = [Mode(*mode) for mode in zip(*columns, strict=True)]
        elif name != "zero_point_response" or prefix + name in arrays:
            values[name] = arrays[prefix + name][()]
    own = [values[name] for name in ("fitted_out", "u", "delta") if name in values]
    if any(len(array) != count for array in (*own, *values["blobs"])):
        raise ValueError("its arrays differ in length")
    return kind(**values)


def _background(values: Array) -> Background:
    """An h of 0 stands for a cosmology that was given without one."""
    found = Background(*values.tolist())
    return replace(found, h=found.h or None)


@dataclass(frozen=True)
class Cells:
    """A survey as the field-level likelihood takes it, and as ``cells.npz`` stores it.

    Its length is the number of velocity cells and density filters together.
    """

    velocity: Velocities
    density: Filters | None
    z: float  # the effective redshift
    aH: float  # km/s per Mpc/h there
    no_density: str = ""  # why there is none
    true_fz: float = np.nan  # of a built-in mock
    # Files of release 0.3 have none of these three, and those of mocks only the first.
    fiducial: Background | None = None  # the cosmology that turned redshifts into distances
    positions: Array | None = None  # (objects, 3): of the distances' objects, in Mpc/h
    # The same cells with each part's objects apart, for the tests of a compilation's parts.
    by_part: Velocities | None = None

    def __len__(self) -> int:
        return len(self.velocity.u) + (len(self.density.delta) if self.density else 0)

    def write(self, path: str | os.PathLike) -> None:
        """Write a compressed ``.npz`` file, which appears only once it is complete."""
        arrays = {name: getattr(self, name) for name in _SCALARS}
        if self.fiducial:
            arrays["fiducial"] = [value or 0.0 for value in astuple(self.fiducial)]
        if self.positions is not None:
            arrays["positions"] = self.positions.astype(np.float32)
        arrays |= _packed("cell_", self.velocity)
        arrays |= _packed("split_", self.by_part) if self.by_part else {}
        arrays |= _packed("filter_", self.density) if self.density else {}
        with files.writing(Path(path)) as scratch, scratch.open("wb") as file:
            np.savez_compressed(file, format_version=FORMAT, **arrays)

    @classmethod
    def read(cls, name: Any, option: str = "data") -> "Cells":
        """Read a file that `write` made, in this or an earlier release.

        `option` is what an error message calls the file.
        """
        path = files.locate(option, name)
        try:
            with np.load(path) as stored:
                if sum(item.file_size for item in stored.zip.infolist()) > _LARGEST:
                    raise InputError(f"{option}: '{path}' is too large. Raise cell_size.")
                if stored["format_version"] > FORMAT:
                    raise InputError(
                        f"{option}: '{path}' was written by a newer"
                        " velocisaurus-cobaya. Upgrade it."
                    )
                arrays = dict(stored)
            numbers = (a for key, a in arrays.items() if a.dtype.kind == "f" and key != "true_fz")
            if not all(np.isfinite(array).all() for array in numbers):
                raise ValueError("it holds NaN")
            return cls(
                _unpacked("cell_", Velocities, arrays),
                _unpacked("filter_", Filters, arrays) if "filter_delta" in arrays else None,
                **{name: arrays[name].item() for name in _SCALARS},
                fiducial=_background(arrays["fiducial"]) if "fiducial" in arrays else None,
                positions=arrays.get("positions"),
                by_part=_unpacked("split_", Velocities, arrays) if "split_u" in arrays else None,
            )
        except InputError:
            raise
        except (ValueError, KeyError, TypeError, OSError, EOFError, zipfile.BadZipFile, zlib.error):
            raise InputError(
                f"{option}: '{path}' is damaged, or is not a file of cells. `velocisaurus-cobaya"
                " survey` writes one, as cells.npz, with `field` among its methods."
            ) from None
