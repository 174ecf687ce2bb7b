"""The route by a survey's spectra: band powers, their window, and those of mocks."""

from collections.abc import Callable, Mapping
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np

from ...core.errors import warn
from ...core.harmonics import MULTIPOLES
from ...core.threads import one_thread
from ...core.types import Array
from ...io.inputs import matrices, measurements
from ...io.stored import survey_folder
from ..route import Record, Route
from ..samples.population import Population
from ..samples.sample_set import Catalogues
from .instrument import Instrument
from .run_file import run_file
from .window import Window, make_window

_TITLE = "Spectra of a survey. Lengths and velocities in Mpc/h; no shot noise. Odd ones are Im."


class SpectraRoute(Route):
    """Measures the multipoles of the density and momentum spectra, for a fit at one loop."""

    name, contents, run_file_key = "spectra", "the spectra, the window", "run_file"
    needs_selection = has_statistics = True

    @cached_property
    def instrument(self) -> Instrument:
        """The estimator, with the samples and their weights."""
        described = self.survey.description
        return Instrument(self.survey.sample_set, described.orders, described.edges)

    @cached_property
    def window(self) -> Window:
        """The matrix that takes the model's multipoles to the measured band powers."""
        instrument, described = self.instrument, self.survey.description
        if any(sample.galaxies.links for sample in self.survey.samples.values()):
            warn("The spectra use only the diagonal of `covariance`. The field uses all of it.")
        with one_thread():
            return make_window(
                instrument.fields,
                described.statistics,
                described.edges,
                instrument.reach,
                self.survey.progress,
            )

    @property
    def bins(self) -> dict[str, Array]:
        """k, which is weighted by k², and k_lo and k_hi."""
        edges = self.survey.description.edges
        return {
            "k": 0.75 * np.diff(edges**4) / np.diff(edges**3),
            "k_lo": edges[:-1],
            "k_hi": edges[1:],
        }

    def table_of(self, catalogues: Catalogues, offset: Mapping[str, Array]) -> dict[str, Array]:
        """Return the bins and the catalogues' spectra, less an `offset` for each statistic."""
        return self.bins | self.instrument.measure(
            catalogues, self.survey.description.statistics, offset
        )

    @cached_property
    def spectra(self) -> dict[str, Array]:
        """The columns k, k_lo and k_hi, and the statistics."""
        self.survey.require_catalogues()
        _ = self.instrument.estimator  # which may be refused, and is quicker than the window
        with one_thread():
            return self.table_of(self.instrument.data, self.window.offset)

    def density_sample(self) -> Population | None:
        """Return the sample whose density is measured, or None if no statistic needs one."""
        samples = self.survey.samples
        dense = samples.get("density", samples.get("velocity"))
        return dense if 0 in self.survey.description.orders else None

    def check(self, record: Record, folder: Path) -> None:
        """Refuse a survey whose estimator does not fit in the memory."""
        _ = self.instrument.estimator

    def settle(self, record: Record, folder: Path) -> None:
        """Find the offsets, or check stored spectra against the way the input is read now."""
        if "offset" not in record:
            record["offset"] = {name: v.tolist() for name, v in self.window.offset.items()}
            return
        if "mocks" not in record:  # release 0.2 kept the scale of the randoms' weights in its norm
            scales = {a: f.sample.parts[0].random_scale for a, f in self.instrument.fields.items()}
            record["norm"] = {
                name: float(np.sqrt(np.prod([scales[a] for a in MULTIPOLES[name].fields])))
                for name in self.survey.description.statistics
            }
        if (path := folder / survey_folder.SPECTRA).exists():
            (stored,), now = (
                measurements.read_each("The spectra", path, Path(), None),
                self._table(self.instrument.data, record),
            )
            for name in self.survey.description.statistics:
                if np.abs(stored.columns[name] - now[name]).max() > 0.01 * np.abs(now[name]).max():
                    warn(
                        f"'{path}' differs from what the catalogue gives now, as an earlier"
                        " release read its rows differently. Start again with --force."
                    )
                    break

    def _table(self, catalogues: Catalogues, record: Record) -> dict[str, Array]:
        norm = dict.fromkeys(record["offset"], 1.0) | record.get("norm", {})
        offset = {name: norm[name] * np.array(values) for name, values in record["offset"].items()}
        return {n: v / norm.get(n, 1) for n, v in self.table_of(catalogues, offset).items()}

    def _write_table(
        self, path: Path, catalogues: Catalogues, record: Record, **notes: Any
    ) -> None:
        measurements.write(
            path, self._table(catalogues, record), {"z": self.survey.z_eff} | notes, _TITLE
        )

    def _write_window(self, path: Path, record: Record) -> None:
        made, norm = self.window, record.get("norm", {})
        scale = np.repeat(
            [norm.get(name, 1) for name in made.rows], len(made.matrix) // len(made.rows)
        )
        matrices.write_window(path, made.matrix / scale[:, None], made.k, made.columns, made.rows)

    def files(self, record: Record) -> dict[str, Callable[[Path], object]]:
        """Return a function that writes each of its files, by the file's name."""
        data = self.instrument.data
        return {
            survey_folder.SPECTRA: partial(self._write_table, catalogues=data, record=record),
            survey_folder.WINDOW: partial(self._write_window, record=record),
        }

    def run_file(self, folder: Path) -> str:
        """Return the text of the run file for a survey's folder."""
        survey, described = self.survey, self.survey.description
        tracers = len({id(field.sample) for field in self.instrument.fields.values()})
        return run_file(
            folder, survey.z_eff, survey.growth_rate, described.statistics, tracers, described.mocks
        )

    def prepare_for_mocks(self) -> None:
        """Compute what all mocks share, so that threads can then measure them at once."""
        instrument = self.instrument
        instrument.estimator.prepare(instrument.fields, self.survey.description.statistics)

    def write_mock(
        self,
        path: Path,
        catalogues: Catalogues,
        record: Record,
        true_fz: float,
        notes: Mapping[str, Any],
    ) -> None:
        """Measure one mock, and write its table with its true growth rate and `notes`."""
        truth = {} if np.isnan(true_fz) else {measurements.TRUE_F: true_fz}
        self._write_table(path, catalogues, record, **notes, **truth)
