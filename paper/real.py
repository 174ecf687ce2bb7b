"""`make 2mrs`: fσ8 from the density of 2MRS and the velocities of 6dFGSv."""

import hashlib
import os
import shutil
import sys
from pathlib import Path
from typing import Any
from urllib.request import urlopen

import numpy as np
from cobaya import run
from cobaya.yaml import yaml_load_file

from velocisaurus_cobaya import Survey
from velocisaurus_cobaya.cli import main as command
from velocisaurus_cobaya.components.calibration import calibrate
from velocisaurus_cobaya.core.spectrum import Spectrum
from velocisaurus_cobaya.io import files

from .fits import ROOT

URL = "https://raw.githubusercontent.com/rlilow/CORAS/45ab25635aa32869ce207511d556ea257ab8a591/data"
URL_VARIABLE = "VELOCISAURUS_CORAS_URL"  # names a mirror of that folder
CHECKSUMS = {
    f"{name}_group_member_catalog.dat": digest
    for name, digest in {
        "2MRS": "60cb3ece1aa773cc1263ac9d356b5f200853d465fa1de596ba9993101ea32dfc",
        "CF3": "a776865717ebee8a8a0fe5fbe6bfe0a92a815995446c01cddbf620785954a194",
    }.items()
}
DESCRIPTION = ROOT / "surveys" / "2mrs_6dfgsv.yaml"
WORK = Path("chains/2mrs_6dfgsv")
_LARGEST = 10**7  # bytes


def fetch(target: Path, copy: str | None = None) -> None:
    """Put both files in a folder, from a copy or from the network, if their checksums are right."""
    for name, expected in CHECKSUMS.items():
        if (target / name).is_file() and checksum((target / name).read_bytes()) == expected:
            continue
        source = str(Path(copy, name)) if copy else f"{os.environ.get(URL_VARIABLE) or URL}/{name}"
        try:
            with open(source, "rb") if copy else urlopen(source, timeout=60) as file:
                content = file.read(_LARGEST)
        except OSError as error:
            sys.exit(f"Cannot get {source}: {error}. Name a copy: make 2mrs CATALOGUES=folder")
        if checksum(content) != expected:
            sys.exit(f"{source} does not match its checksum. Get it again from {URL}.")
        with files.writing(target / name) as scratch:
            scratch.write_bytes(content)


def checksum(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _row(what: str, folder: Path, **options: Any) -> None:
    info = yaml_load_file(str(folder / "fit.yaml"))
    next(iter(info["likelihood"].values())).update(options)
    sigma8 = Spectrum(*np.loadtxt(folder / "linear_power.txt").T).sigma8
    found = calibrate(info)
    print(
        f"{what:<24}fσ8 = {found.data['fz'] * sigma8:.3f} ± {found.data['fz_error'] * sigma8:.3f}"
        f"  χ² = {found.data['data_chi2']:.1f} / {found.points}"
        f"  mocks higher: {found.worse} of {len(found)}  bias {found.bias.value:+.2f}"
        f"  coverage {found.coverage(0.68).value:.0%}, {found.coverage(0.95).value:.0%}",
        flush=True,
    )


def variations(output: Path) -> None:
    """How the result moves. Each radial_modes needs mocks of its own."""
    names = ("P0", "P2", "P01_1", "P11_0")
    for k_max in (0.16, 0.08, 0.12, 0.2):
        _row(f"k_max = {k_max}", output, k_max=dict.fromkeys(names, k_max))
    for chosen in (names[:2], names[:3], (names[0], *names[2:]), names[3:]):
        _row(" ".join(chosen), output, statistics=list(chosen))
    for modes in (3, 8):
        description = files.read_yaml(DESCRIPTION)
        for sample in ("density", "velocity"):
            description[sample]["radial_modes"] = modes
        Survey(description, WORK).write(WORK / f"modes_{modes}")
        _row(f"radial_modes = {modes}", WORK / f"modes_{modes}")


def main() -> None:
    fetch(WORK, os.environ.get("CATALOGUES"))
    output, description = WORK / "survey", shutil.copy(DESCRIPTION, WORK)
    if command(["survey", str(description), "-o", str(output)]):
        sys.exit(1)
    if "variations" in sys.argv:
        variations(output)
        return
    run(str(output / "fit.yaml"), force=True, debug=30)
    status = command(["calibrate", str(output / "fit.yaml"), "--force"])
    sys.exit(status or command(["plot", str(output / "chains" / "fit"), "--force"]))


if __name__ == "__main__":
    main()
