"""`make paper`: get the data, run the fits, draw the figures and print the tables."""

import os
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from cobaya import run
from cobaya.install import install
from cobaya.log import LoggedError
from cobaya.tools import resolve_packages_path
from matplotlib.figure import Figure
from PIL import Image

from velocisaurus_cobaya import AbacusSummit
from velocisaurus_cobaya.components.runs.chains import load_chain
from velocisaurus_cobaya.components.spectra import abacus_archive
from velocisaurus_cobaya.plots.report import Report, save

from . import validation, zeldovich
from .fits import ROOT, growth, run_file

SAMPLES = {"z01": (0.1, 0.584), "z11": (1.1, 0.889)}  # z and the true f
PUBLISHED = {
    "p": ("P", {"z01": "0.597 ± 0.039", "z11": "0.881 ± 0.053"}),
    "pv": ("P + v", {"z01": "0.587 ± 0.011", "z11": "0.888 ± 0.010"}),
    "pvs": ("P + v + σ²", {"z01": "0.5842 ± 0.0076", "z11": "0.8917 ± 0.0083"}),
}
BEYOND = {
    "pvs_lpt": "P + v + σ², LPT",
    "pv_p11": "P + v + P11",
    "pvs_p11": "P + v + σ² + P11",
    "tightest": "all four, from k = 0.005",
}


def abacus_folder() -> Path:
    if folder := os.environ.get("ABACUS"):
        if problem := abacus_archive.fault(Path(folder)):
            sys.exit(f"ABACUS={folder} is not a copy of the authors' files: {problem}.")
        return Path(folder).resolve()
    packages = resolve_packages_path() or str(ROOT / "packages")
    try:
        install(run_file("abacus_z01_pvs"), path=packages, no_set_global=True)
    except LoggedError:
        sys.exit("The measurements could not be fetched. Name a copy: make paper ABACUS=folder")
    return Path(AbacusSummit.get_path(packages))


def keep(figure: Figure, name: str) -> None:
    """Save for the docs, with a palette to keep it small."""
    path = save(figure, ROOT / "docs" / "figures" / f"{name}.png", force=True)
    with Image.open(path) as image:
        small = image.convert("RGB").quantize(
            96, Image.Quantize.FASTOCTREE, dither=Image.Dither.NONE
        )
    small.save(path, optimize=True)


def draw_tightest() -> None:
    labels = {"pvs": "the paper's P + v + σ²", "tightest": "with P11, from k = 0.005"}
    chains = [load_chain(f"chains/abacus_z01_{name}", label=text) for name, text in labels.items()]
    keep(Report(chains, {"fz": SAMPLES["z01"][1]}).triangle(["fz", "b1"]), "tightest_z01")


def draw(tag: str) -> None:
    def report(labels: dict[str, str], **truths: float) -> Report:
        chains = [load_chain(f"chains/abacus_{tag}_{n}", label=text) for n, text in labels.items()]
        return Report(chains, truths)

    fixed = {f"fixed_{model}": model.upper() for model in ("ept", "lpt", "spt")}
    keep(dict(report(fixed).figures())["fit"], f"fixed_{tag}")
    del fixed["fixed_spt"]
    figures = dict(report(fixed).figures(wiggles=True, covariance=tag == "z01"))
    for kind in figures.keys() - {"fit"}:
        keep(figures[kind], f"{kind}_{tag}")
    free = {name: label for name, (label, _) in PUBLISHED.items()}
    keep(dict(report(free, fz=SAMPLES[tag][1]).figures())["triangle"], f"posterior_{tag}")
    if tag == "z01":
        draw_tightest()
    keep(dict(report({"pvs": "best fit, EPT"}).figures())["fit"], f"best_fit_{tag}")


def one_redshift(tag: str, path: Path) -> str:
    z, true = SAMPLES[tag]
    lines = [f"z = {z}, true f = {true}", f"  {'fit':<44}{'ours':<20}published"]
    for name, (label, published) in (PUBLISHED | {n: (t, {}) for n, t in BEYOND.items()}).items():
        result = growth(run_file(f"abacus_{tag}_{name}", path=str(path)), keep=True)
        lines.append(f"  {label:<44}{result!s:<20}{published.get(tag, '–')}")
    for model in ("ept", "lpt", "spt"):
        run(run_file(f"abacus_{tag}_fixed_{model}", path=str(path)) | {"debug": 40}, force=True)
    draw(tag)
    lines += ["", *(f"  {what:<44}{result}" for what, result in validation.rows(tag, z, path))]
    return "\n".join(lines)


def main() -> None:
    path = abacus_folder()
    os.chdir(ROOT)
    universe = zeldovich.Universe(path)
    keep(universe.ept_figure(), "zeldovich_ept")
    keep(universe.lpt_figure(), "zeldovich_lpt")
    print("Zeldovich universe: error of the wiggles in v and σ², at linear order and at one loop")
    for scheme in zeldovich.SCHEMES:
        print(f"  {scheme:<12}" + "".join(f"{error:>8.3f}" for error in universe.errors(scheme)))
    print("\nFitting. This takes a few minutes.", flush=True)
    with ProcessPoolExecutor(2) as pool:
        for text in pool.map(one_redshift, SAMPLES, [path] * len(SAMPLES)):
            print(f"\n{text}")
    print("\nThe figures are in docs/figures, and the chains in chains/.")


if __name__ == "__main__":
    main()
