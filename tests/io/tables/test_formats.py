"""Files that libraries write, and what files say about themselves."""

import gzip
import pathlib
import resource

import h5py
import numpy as np
import pandas
import pytest
from astropy.io import fits
from astropy.table import Table
from cobaya.log import LoggedError

from velocisaurus_cobaya import InputError
from velocisaurus_cobaya.cli import main
from velocisaurus_cobaya.core import memory
from velocisaurus_cobaya.io.inputs.boxes import read_box
from velocisaurus_cobaya.io.tables.columns import as_matrix
from velocisaurus_cobaya.io.tables.origin import origin
from velocisaurus_cobaya.io.tables.reader import read_table

from ...helpers import (
    DATA,
    K_LIN,
    P_LIN,
    likelihood_of,
    mock_columns,
    mock_loglike,
    mock_model,
    write_columns,
)

COLUMNS = mock_columns()
CLEAN = mock_loglike()
NAMES = ["x", "y", "z", "vx", "vy", "vz"]
HALOS = np.random.default_rng(0).uniform(0, 500, (300, 6)) / [1, 1, 1, 100, 100, 100]
THREE = {"statistics": ["P0", "P2", "v1"]}
MATRIX = likelihood_of(mock_model(k_min=0, k_max=1, **THREE)).dataset.covariance.dense()


def packed(path):
    target = path.with_name(f"{path.name}.gz")
    target.write_bytes(gzip.compress(path.read_bytes()))
    return target


def write(path, columns, form):
    if form == "npz":
        np.savez(path, **columns)
    elif form == "parquet":
        pandas.DataFrame(columns).to_parquet(path)
    elif form == "csv":
        pandas.DataFrame(columns).to_csv(path)
    else:
        Table(columns).write(path, format=form, **({"path": "a/b"} if form == "hdf5" else {}))
    return path


@pytest.mark.parametrize(
    "form",
    ["fits", "votable", "ascii.mrt", "ascii.ipac", "ascii.ecsv", "hdf5", "parquet", "npz", "csv"],
)
def test_every_format_holds_every_kind_of_table_gzipped_or_not(form, tmp_path):
    data = write(tmp_path / f"data.{form}", COLUMNS, form)
    linear = write(tmp_path / f"linear.{form}", {"k": K_LIN, "P": P_LIN}, form)
    halos = write(tmp_path / f"halos.{form}", dict(zip(NAMES, HALOS.T, strict=True)), form)
    assert as_matrix(read_table(data, COLUMNS)) == pytest.approx(
        as_matrix(read_table(packed(data), COLUMNS))
    )
    options = {"data": str(packed(data)), "linear_power": str(linear), "box_size": 1000}
    assert mock_loglike(**options) == pytest.approx(CLEAN, abs=1e-3)
    for path in (halos, packed(halos)):
        assert read_box(path, 2).positions == pytest.approx(HALOS[:, :3], rel=1e-5)


def test_gzip_is_held_to_the_limits_and_checked(tmp_path):
    (tmp_path / "big.gz").write_bytes(gzip.compress(b"# padding\n" * 6_000_000, 1))
    with pytest.raises(InputError, match="the limit for such a file is 50 MB"):
        read_table(tmp_path / "big.gz")
    (tmp_path / "cut.gz").write_bytes(gzip.compress((DATA / "mock_spectra.txt").read_bytes())[:-99])
    with pytest.raises(InputError, match="incomplete gzip"):
        read_table(tmp_path / "cut.gz")


def test_layouts_of_hdf5_and_fits(tmp_path):
    records = np.rec.fromarrays(HALOS.T, names=NAMES)
    layouts = {
        "one": {"halos": HALOS},
        "scalars": {"halos": records, "box": 500.0, "redshift": 0.5},
        "gadget": {"PartType1/Coordinates": HALOS[:, :3], "PartType1/Velocities": HALOS[:, 3:]},
        "two": {
            "a/pos": HALOS[:, :3],
            "a/vel": HALOS[:, 3:],
            "b/pos": HALOS[:9, :3],
            "b/vel": HALOS[:9, 3:],
        },
    }
    for name, content in layouts.items():
        with h5py.File(tmp_path / f"{name}.h5", "w") as file:
            file.update(content)
    tables = [fits.BinTableHDU(Table({"box": [500.0]})), fits.BinTableHDU(Table(records))]
    fits.HDUList([fits.PrimaryHDU(), *tables]).writeto(tmp_path / "second.fits")
    for path in tmp_path.iterdir():
        box = read_box(path, 1, *((["a/pos"], ["a/vel"]) if path.stem == "two" else ()))
        assert (np.column_stack(box[:2]) == HALOS[:, [0, 1, 2, 4]]).all(), path
    with pytest.raises(InputError, match=r"several tables.*a \(pos, vel\); b.*TABLE/COLUMN"):
        read_box(tmp_path / "two.h5", 1)


@pytest.mark.parametrize("index", [True, False])
@pytest.mark.parametrize("header", [True, False, "names"])
def test_a_matrix_saved_by_pandas(index, header, tmp_path):
    frame = pandas.DataFrame(MATRIX)
    if header == "names":  # in an order that only the labels reveal
        labels = [f"{name}_{i}" for name in ("v1", "P0", "P2") for i in range(30)]
        frame = pandas.DataFrame(np.roll(MATRIX, 30, (0, 1)), labels, labels)
    frame.to_csv(tmp_path / "matrix.csv", index=index, header=bool(header))
    ours = mock_loglike(covariance=str(tmp_path / "matrix.csv"), **THREE)
    assert ours == pytest.approx(mock_loglike(**THREE))


def test_complex_columns_and_the_text_of_pypower_and_powspec(tmp_path):
    np.savetxt(tmp_path / "matrix.txt", MATRIX, header="statistics = P0 P2 v1")
    options = {"covariance": str(tmp_path / "matrix.txt"), "binning": "centres"}
    k, P0, P2, v1 = (COLUMNS[name] for name in ("k", "P0", "P2", "v1"))
    np.savez(tmp_path / "complex.npz", k=k, P0=P0 + 0j, P2=P2 + 0j, v1=1j * v1)
    assert mock_loglike(data=str(tmp_path / "complex.npz"), **options) == mock_loglike(
        **options, **THREE
    )
    np.savez(tmp_path / "wrong.npz", k=k, P0=1j * P0)
    with pytest.raises(LoggedError, match="complex and mostly imaginary"):
        mock_model(data=str(tmp_path / "wrong.npz"), **options)

    middle, modes = (COLUMNS["k_lo"] + COLUMNS["k_hi"]) / 2, COLUMNS["n_modes"]
    rows = [
        f"{n:.0f} {c} {x} {a:.17e}+0.0e+00j {b:.17e}+-0.0e+00j"
        for n, c, x, a, b in zip(modes, middle, k, P0, P2, strict=True)
    ]
    (tmp_path / "pypower.txt").write_text(
        "# shotnoise = 1e3\n# nmodes kmid kavg P0(k) P2(k)\n" + "\n".join(rows)
    )
    powspec = np.column_stack([middle, COLUMNS["k_lo"], COLUMNS["k_hi"], k, modes, P0, P2, P2])
    np.savetxt(
        tmp_path / "powspec.txt",
        powspec,
        header="kcen(1) kmin(2) kmax(3) kavg(4) nmod(5) P_0(6) P_2(7) P_4(8)",
    )
    options["statistics"] = ["P0", "P2"]
    for name in ("pypower.txt", "powspec.txt"):
        assert mock_loglike(data=str(tmp_path / name), **options) == mock_loglike(**options)


def test_an_unknown_header_is_never_taken_for_none(tmp_path):
    np.savetxt(tmp_path / "eight.txt", np.ones((5, 8)).cumsum(axis=0), header="a b c d e f g h")
    with pytest.raises(LoggedError, match=r"has the header a b c d e f g h.*`columns`"):
        mock_model(data=str(tmp_path / "eight.txt"))
    np.savetxt(tmp_path / "six.txt", HALOS, header="id mass px py pz speed")
    with pytest.raises(InputError, match="columns in its header are id, mass"):
        read_box(tmp_path / "six.txt", 2)
    assert (
        read_box(tmp_path / "six.txt", 2, ["3", "4", "5"], ["speed"]).velocities == HALOS[:, 5]
    ).all()


def test_float32_keeps_the_bins_at_both_cuts(tmp_path):
    k = (np.arange(1, 20) / 100).astype("float32")
    np.savez(tmp_path / "data.npz", k=k, P0=np.interp(k, COLUMNS["k"], COLUMNS["P0"]))
    np.savetxt(tmp_path / "matrix.txt", 1e6 * np.eye(19))
    model = mock_model(
        data=str(tmp_path / "data.npz"), covariance=str(tmp_path / "matrix.txt"), binning="centres"
    )
    assert len(likelihood_of(model).dataset.vector) == 9


@pytest.mark.parametrize(
    ("header", "message"),
    [
        (
            "Matter power spectrum P(k) at redshift z=0\n1:k (h/Mpc) 2:P (Mpc/h)^3",
            "redshift z = 0,",
        ),
        ("redshift: 1.4\nk P", "redshift z = 1.4,"),
        ("k[1/Mpc] P", "in [1/Mpc]"),
        ("k P_halofit", "does not name k and P"),
        ("The linear spectrum of the mock, as CAMB gives it", None),
        ("z = 1.5\nk [h/Mpc] P [(Mpc/h)^3]", None),
    ],
)
def test_what_a_spectrum_says_of_itself(header, message, tmp_path, caplog):
    np.savetxt(tmp_path / "p.txt", np.column_stack([K_LIN, P_LIN]), header=header)
    mock_model(
        linear_power=str(tmp_path / "p.txt"), smooth=True, linear_priors={"s00": {"loc": 1000}}
    )
    said = [record.message for record in caplog.records if record.levelname == "WARNING"]
    assert any(message in text for text in said) if message else not said


def test_what_tables_and_matrices_say_of_themselves(tmp_path, caplog):
    np.savetxt(tmp_path / "matrix.txt", MATRIX, header="n_mocks = 500")
    data = write_columns(tmp_path / "data.txt", COLUMNS, redshift=0.5, aH=88)
    mock_model(data=data, covariance=str(tmp_path / "matrix.txt"), **THREE)
    for words in ("gives the redshift 0.5", "gives aH = 88", "comes from 500 mocks"):
        assert words in caplog.text


def test_measure_uses_weights_and_heeds_the_header(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    columns, w = dict(zip(NAMES, HALOS.T, strict=True)), 1.0 + np.arange(300) % 2
    np.savez("weighted.npz", **columns, weight=w, mass=w, box_size=400)
    np.save("repeated.npy", HALOS.repeat(w.astype(int), axis=0))
    np.save("plain.npy", HALOS)

    def measured(*words):
        assert (
            main(
                [
                    "measure",
                    *words,
                    *["--box-size", "500", "--k-edges", "0.02", "0.1", "-o", "out.txt", "--force"],
                ]
            )
            == 0
        )
        return pytest.approx(np.loadtxt("out.txt"), rel=1e-3)

    assert measured("weighted.npz").expected == measured("repeated.npy")
    assert "gives a box size of 400" in capsys.readouterr().err
    assert measured("weighted.npz", "--weights", "none").expected == measured("plain.npy")
    assert measured("repeated.npy").expected == measured("weighted.npz", "--weights", "mass")
    assert float(origin(read_table(tmp_path / "out.txt")).notes["shot_noise"]) == pytest.approx(
        500**3 / 270
    )


@pytest.mark.parametrize(
    ("files", "environment"),
    [
        (
            {
                "/proc/self/cgroup": "0::/a/b\n",
                "/sys/fs/cgroup/a/memory.max": "524288000",
                "/sys/fs/cgroup/a/b/memory.max": "max",
            },
            {},
        ),
        (
            {
                "/proc/self/cgroup": "5:cpu:/x\n4:memory:/job\n",
                "/sys/fs/cgroup/memory/job/memory.limit_in_bytes": "524288000",
            },
            {},
        ),
        (
            {
                "/proc/self/cgroup": "4:memory:/docker/1\n",
                "/sys/fs/cgroup/memory/memory.limit_in_bytes": "524288000",
            },
            {},
        ),
        ({}, {"SLURM_MEM_PER_NODE": "500"}),
        ({}, {"SLURM_MEM_PER_CPU": "125", "SLURM_CPUS_ON_NODE": "4"}),
        ({}, {"ulimit": resource.RLIMIT_AS}),
        ({}, {"ulimit": resource.RLIMIT_DATA}),
    ],
)
def test_the_memory_guard_knows_a_jobs_limit(files, environment, monkeypatch):
    def read_text(path, *_, **__):
        if str(path) not in files:
            raise FileNotFoundError(path)
        return files[str(path)]

    def limit(kind):
        return (500 * 2**20 if kind == environment.get("ulimit") else resource.RLIM_INFINITY,) * 2

    with monkeypatch.context() as patch:
        patch.setattr(pathlib.Path, "read_text", read_text)
        patch.setattr(resource, "getrlimit", limit)
        for name, value in environment.items():
            patch.setenv(name, str(value))
        found = memory.available_bytes()
    assert found == 500 * 2**20
