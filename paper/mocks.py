"""`make mocks`: the demo's fit on twenty fresh mocks, to see that it is unbiased."""

import sys
import tempfile
from pathlib import Path

from velocisaurus_cobaya import measure
from velocisaurus_cobaya.boxes.mock import mock
from velocisaurus_cobaya.io.inputs import measurements
from velocisaurus_cobaya.models.template import Template

from .fits import ROOT, ensemble, growth, run_file


def main(f: float) -> None:
    data = ROOT / "data"
    linear = Template.read("linear_power", data / "mock_linear_power.txt").spectrum
    (shipped,) = measurements.read_each("data", "mock_spectra.txt", data, None)
    edges = [*shipped.columns["k_lo"], shipped.columns["k_hi"][-1]]
    box_size = float(shipped.notes["box_size"])
    fits = []
    with tempfile.TemporaryDirectory() as scratch:
        table = Path(scratch, "spectra.txt")
        for seed in range(201, 221):
            catalogue = mock(linear, f, box_size, seed=seed)
            measurements.write(table, measure(*catalogue, box_size, edges), {"box_size": box_size})
            fits.append(growth(run_file("demo", path=str(data), data=str(table))))
            print(f"seed {seed}: f = {fits[-1]}, χ² = {fits[-1].chi2:.0f}", flush=True)
    print(f"true f = {f}: {ensemble(fits)}")


if __name__ == "__main__":
    main(float(sys.argv[1]))
