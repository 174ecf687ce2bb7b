"""`make velocities`: predictions against the truth, for galaxies left out of N-body surveys."""

import os
import sys
import warnings
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import yaml

from velocisaurus_cobaya import FieldFit, InputWarning, Survey
from velocisaurus_cobaya.core.background import LIGHT_SPEED, Background
from velocisaurus_cobaya.survey.reading.targets import read_targets

from . import halos

LEFT_OUT, DEPTHS = 1000, (20, 50, 80, 120, 160)  # Mpc/h
FIDUCIAL = Background(0.3152)
PRECISE = 0.2  # mag


class Case(NamedTuple):
    z: str = "z_group"  # the column of redshifts
    density: bool = True
    bulk_flow: str = "modelled"
    precise_only: bool = False  # about 1,400 distances, as a supernova survey has
    particles: bool = False  # the southern surveys of N-body particles, not those of halos


CASES = {
    "groups": Case(),
    "no_density": Case(density=False),
    "free_flow": Case(bulk_flow="free"),
    "own": Case(z="z"),
    "sparse": Case(z="z", precise_only=True),
    "particles": Case(z="z", particles=True),
}


def described(folder: Path, case: Case) -> dict[str, Any]:
    description = halos.description(folder, z=case.z)
    if case.particles:
        files = {"catalogue": "survey_000.npz", "randoms": "randoms.npz"}
        velocity = {option: folder / "nbody" / name for option, name in files.items()}
        return description | {"z_range": [0.005, 0.054], "velocity": velocity, "density": None}
    if case.precise_only:
        description["velocity"]["parts"] = {"precise": description["velocity"]["parts"]["precise"]}
    return description


def galaxies(folder: Path, case: Case, number: int) -> halos.Table:
    """A survey's distances, and as `truth` the velocity that each one's redshift holds."""
    name = f"nbody/survey_{6 * number:03}" if case.particles else f"halos/distances_{number:02}"
    with np.load(folder / f"{name}.npz") as file:
        table = dict(file)
    z = table[case.z].astype(float)
    if case.particles:
        truth = FIDUCIAL.aH(z) * FIDUCIAL.distance(z) * (1 - 10 ** -table["eta_true"])
    else:
        truth = table["velocity_true"] - LIGHT_SPEED * (table["z"] - z) / (1 + z)
    return table | {"truth": truth}


def fits(folder: Path, case: Case, numbers: range) -> Iterator[tuple[FieldFit, halos.Table]]:
    """Each survey's fit, with both terms for systematics, and the galaxies left out of it."""
    survey, fit = Survey(described(folder, case)), None
    for number in numbers:
        table = galaxies(folder, case, number)
        s = FIDUCIAL.distance(table[case.z])
        allowed = (s > DEPTHS[0]) & (s < DEPTHS[-1])
        if case.precise_only:
            allowed &= table["method"] > 0
        chosen = np.random.default_rng(number).choice(np.flatnonzero(allowed), LEFT_OUT, False)
        catalogues = survey.read_mock(
            {
                "velocity": {name: np.delete(column, chosen) for name, column in table.items()},
                "density": None if case.particles else halos.table(folder, "density", number),
            }
        )
        velocity, density = survey.gridder.measure(catalogues, bulk_flow=case.bulk_flow)
        positions = catalogues["velocity"].positions
        cells = replace(survey.cells, velocity=velocity, density=density, positions=positions)
        options = {"like": fit, "start": fit.profile.best if fit else {}}
        fit = FieldFit(cells, survey.signal, case.density, systematics=["sky", "flow"], **options)
        yield fit, {name: column[chosen] for name, column in table.items()}


class Scores:
    """Collects the predictions of several surveys, to compare them with the truth."""

    def __init__(self) -> None:
        self.rows: list[np.ndarray] = []
        self.means: list[float] = []
        self.dispersions: list[float] = []

    def add(self, found: Any, truth: np.ndarray) -> None:
        s = np.linalg.norm(found.positions, axis=1)
        self.rows.append(np.column_stack([s, truth, found.mean, found.error]))
        self.means.append(np.sum(truth - found.mean) / np.sqrt(found.covariance.sum()))
        self.dispersions.append(found.dispersion)

    def by_depth(self, without: int | None = None) -> tuple[np.ndarray, np.ndarray]:
        """The slope of true against predicted, and the rms of the residuals over their errors."""
        s, truth, mean, error = np.vstack([r for i, r in enumerate(self.rows) if i != without]).T
        shell = np.digitize(s, DEPTHS[1:-1])
        slope = np.bincount(shell, truth * mean) / np.bincount(shell, mean**2)
        return slope, np.sqrt(
            np.bincount(shell, ((truth - mean) / error) ** 2) / np.bincount(shell)
        )

    def __str__(self) -> str:
        _, truth, mean, error = np.vstack(self.rows).T
        (slope, scatter), rms = self.by_depth(), lambda x: np.sqrt(np.mean(np.square(x)))
        count = len(self.rows)
        errors = np.std([self.by_depth(i) for i in range(count)], axis=0) * np.sqrt(count - 1)
        return (
            f"slope {slope.round(2)} ± {errors[0].round(2)}  scatter {scatter.round(2)} ±"
            f" {errors[1].round(2)}  of a survey's mean"
            f" {rms(self.means):.2f}  km/s: true {rms(truth):.0f}, residual"
            f" {rms(truth - mean):.0f}, error {rms(error):.0f}, within groups"
            f" {rms(self.dispersions):.0f}"
        )


def bulk_misses(fit: FieldFit, folder: Path, number: int) -> np.ndarray:
    """At each radius: the χ² against the truth, the squared miss, and the χ² against the model."""
    rows = []
    for radius, *truth in np.loadtxt(folder / "halos" / f"bulk_{number:02}.txt"):
        flow = fit.bulk_flow(radius)
        miss = flow.vector - truth
        rows.append([miss @ np.linalg.solve(flow.covariance, miss), miss @ miss, flow.chi2])
    return np.array(rows) / 3


def supernovae(catalogues: Path, spectrum: Path) -> None:
    """The most precise distances of Cosmicflows-3 beyond z = 0.01, left out of its fit."""
    given = yaml.safe_load((Path(__file__).parents[1] / "surveys" / "2mrs_cf3.yaml").read_text())
    given["velocity"]["parts"]["precise"]["where"]["muError"][0] = PRECISE + 0.005
    given |= {"linear_power": spectrum, "methods": ["field"], "mocks": 0}
    fit = Survey(given, catalogues).field(systematics=["sky", "flow"])
    columns = {"l": "long", "b": "lat", "cz": "czHelio"}
    path = catalogues / given["velocity"]["catalogue"]
    ra, dec, z, table, _ = read_targets("CF3", path, columns=columns, frame="heliocentric")
    mu, error = (table.find(name).values() for name in ("mu", "muError"))
    chosen = (error <= PRECISE) & (z > 0.01) & (z < 0.0534)
    ra, dec, z, mu, error = (values[chosen] for values in (ra, dec, z, mu, error))
    near = z < 0.02

    def report(name: str, z_cosmological: np.ndarray, velocities: np.ndarray) -> None:
        distance = FIDUCIAL.distance(z_cosmological)
        slope = 5 / np.log(10) / (FIDUCIAL.aH(z_cosmological) * distance)
        covariance = np.diag(error**2) + np.outer(slope, slope) * velocities
        residual = mu - 5 * np.log10((1 + z) * distance)
        residual -= np.average(residual, weights=np.linalg.solve(covariance, np.ones(len(z))))
        pulls = residual[near] / np.sqrt(covariance.diagonal()[near])
        print(
            f"{name}: rms {residual.std():.3f} mag and χ²"
            f" {residual @ np.linalg.solve(covariance, residual):.0f} for {len(z)}. The"
            f" {near.sum()} below z = 0.02: rms {residual[near].std():.3f}, scatter"
            f" {pulls.std():.2f}"
        )

    report("no correction, 250 km/s", z, 250**2 * np.eye(len(z)))
    for using in ("all", "density"):
        found = fit.velocities(ra, dec, z, using)
        report(f"using {using}", found.z_cosmological, found.covariance)


def main(folder: Path, *names: str) -> None:
    warnings.simplefilter("ignore", InputWarning)
    catalogues = Path(os.environ.get("CATALOGUES") or folder.parent / "surveys")
    if names == ("supernovae",) or (not names and any(catalogues.glob("CF3_*"))):
        supernovae(catalogues, folder / "linear_power.txt")
    print(f"Shells between {DEPTHS} Mpc/h, and spheres of 50, 100 and 150 Mpc/h.")
    for name in (name for name in CASES if name in names or not names):
        case, misses = CASES[name], []
        scores = {using: Scores() for using in ("all", "density")[: 1 + (name == "groups")]}
        for number, (fit, left) in enumerate(fits(folder, case, range(halos.SURVEYS))):
            misses += [] if case.particles else [bulk_misses(fit, folder, number)]
            for using, score in scores.items():
                found = fit.velocities(left["ra"], left["dec"], left[case.z], using)
                score.add(found, left["truth"])
        for using, score in scores.items():
            print(f"{name}, using {using}: {score}", flush=True)
        if misses:
            chi2, squares, model = np.mean(misses, axis=0).T
            print(
                f"  bulk flow: χ²/3 {chi2.round(2)}, miss on each axis {np.sqrt(squares).round()}"
                f" km/s, χ²/3 against the model {model.round(2)}",
                flush=True,
            )


if __name__ == "__main__":
    if not Path(sys.argv[1], "halos").is_dir():
        sys.exit(f"'{sys.argv[1]}' has no halo surveys. Name their folder with SKY=folder.")
    main(Path(sys.argv[1]).resolve(), *sys.argv[2:])
