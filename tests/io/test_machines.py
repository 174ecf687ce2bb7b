"""Other locales, containers, full disks, and file systems with no locks."""

import errno
import io
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import portalocker
import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st
from joblib import delayed
from threadpoolctl import threadpool_info, threadpool_limits

from velocisaurus_cobaya import InputError, InputWarning
from velocisaurus_cobaya.cli import main
from velocisaurus_cobaya.core import memory, streams, threads, workers
from velocisaurus_cobaya.io import files
from velocisaurus_cobaya.io.stored import survey_folder
from velocisaurus_cobaya.survey.team import Team

from ..helpers import ENVIRONMENT, FIXTURES, command

linux = pytest.mark.skipif(sys.platform != "linux", reason="uses Linux's /proc or its limits")
WORK = """
import os, time
from pathlib import Path
from joblib import delayed
from velocisaurus_cobaya.core import workers
def task():
    Path(f"{os.getpid()}.pid").touch()
    time.sleep(100)
list(workers.results([delayed(task)()] * 2, 2))
"""


def wait_for(condition):
    deadline = time.monotonic() + 60
    while not condition() and time.monotonic() < deadline:
        time.sleep(0.05)
    return condition()


def alive(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except OSError:
        return False


@linux
def test_workers_end_when_their_parent_is_killed(tmp_path):
    options = {"cwd": tmp_path, "env": ENVIRONMENT, "stderr": subprocess.DEVNULL}
    with subprocess.Popen([sys.executable, "-c", WORK], **options) as parent:
        started = wait_for(lambda: len(list(tmp_path.glob("*.pid"))) == 2)
        parent.kill()
    pids = [int(path.stem) for path in tmp_path.glob("*.pid")]
    ended = wait_for(lambda: not any(map(alive, pids)))
    for pid in filter(alive, pids):
        os.kill(pid, signal.SIGKILL)
    assert started
    assert ended


def test_a_worker_that_dies_is_an_error_with_a_cure():
    assert list(workers.results([delayed(abs)(-1)] * 2, 1)) == [1, 1]
    with pytest.raises(InputError, match="fewer --jobs"):
        list(workers.results([delayed(os._exit)(9)] * 2, 2))


@pytest.mark.parametrize(
    ("contents", "expected"),
    [
        ({"cpu.max": "150000 100000\n"}, 2),
        ({"cpu.max": "20000 100000\n"}, 1),
        ({"cpu.max": "max 100000\n"}, 64),
        ({"cpu.cfs_quota_us": "300000\n", "cpu.cfs_period_us": "100000\n"}, 3),
        ({"cpu.cfs_quota_us": "-1\n", "cpu.cfs_period_us": "100000\n"}, 64),
        ({"cpu.max": "9000000 100000\n"}, 64),
    ],
)
def test_a_cpu_quota_limits_the_cores(contents, expected, tmp_path, monkeypatch):
    for name, text in contents.items():
        (tmp_path / name).write_text(text)
    monkeypatch.delenv("SLURM_CPUS_PER_TASK", raising=False)
    monkeypatch.setattr(memory, "_control_groups", lambda _: [tmp_path / "child", tmp_path])
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(range(64)), raising=False)
    assert memory.cores() == expected


@pytest.mark.parametrize("chosen", [True, False])
def test_a_quota_limits_the_threads_unless_the_user_chose(chosen, monkeypatch):
    for name in ("OMP", "OPENBLAS", "MKL"):
        monkeypatch.delenv(f"{name}_NUM_THREADS", raising=False)
    if chosen:
        monkeypatch.setenv("OMP_NUM_THREADS", "2")
    monkeypatch.setattr(memory, "cores", lambda: 1)
    monkeypatch.setattr(os, "cpu_count", lambda: 64)
    with threadpool_limits(2):
        threads.keep_within_quota()
        assert max(pool["num_threads"] for pool in threadpool_info()) == 1 + chosen


@given(st.text(), st.sampled_from(["ascii", "cp1252", "latin-1", "shift_jis"]))
def test_any_text_can_be_printed_in_any_encoding(text, encoding):
    stream = io.TextIOWrapper(io.BytesIO(), encoding)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(sys, "stdout", stream)
        streams.spell_out_signs()
        print("R − 1, fσ8", text, flush=True)
    found = stream.buffer.getvalue()
    assert found.startswith(b"R - 1, fsigma8" if encoding != "shift_jis" else b"R ")


@pytest.fixture
def broken_mpi(tmp_path):
    (tmp_path / "site" / "mpi4py").mkdir(parents=True)
    (tmp_path / "site" / "mpi4py" / "__init__.py").touch()
    (tmp_path / "site" / "mpi4py" / "MPI.py").write_text(
        "raise RuntimeError('no library\\nat all')"
    )
    return tmp_path / "site"


def test_one_of_several_ranks_says_that_mpi_has_no_library(broken_mpi, monkeypatch):
    monkeypatch.syspath_prepend(broken_mpi)
    for name in ("mpi4py", "mpi4py.MPI"):
        monkeypatch.setitem(sys.modules, name, None)  # so that what was there is put back
        del sys.modules[name]
    assert Team().size == 1
    monkeypatch.setenv("SLURM_STEP_NUM_TASKS", "2")
    with pytest.raises(InputError, match=r"cannot be loaded \(no library\)"):
        Team()


@linux
@pytest.mark.long
def test_a_survey_is_fitted_and_plotted_in_ascii_with_no_mpi_library(broken_mpi, tmp_path):
    described = yaml.safe_load((FIXTURES / "field_1" / "survey.yaml").read_text())
    for name, new in (("galaxies.csv", "données.csv"), ("pk.txt", "pk.txt")):
        (tmp_path / new).write_bytes((FIXTURES / "field_1" / name).read_bytes())
    described["velocity"]["catalogue"] = "données.csv"
    (tmp_path / "s.yaml").write_text(yaml.safe_dump(described | {"mocks": 0}))
    path = os.pathsep.join([str(broken_mpi), *filter(None, [os.environ.get("PYTHONPATH")])])
    env = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0", "PYTHONPATH": path}
    script = """
from velocisaurus_cobaya.cli import main
import cobaya, sys
assert main(["survey", "s.yaml", "-o", sys.argv[1]]) == 0
short = {"sampler": {"mcmc": {"max_samples": 60}}}
cobaya.run(sys.argv[1] + "/field.yaml", no_mpi=True, override=short)
cobaya.mpi.set_mpi_disabled(False)
assert main(["plot", sys.argv[1] + "/chains/field", "--latex", "t.tex"]) == 0
"""
    said = command(sys.executable, "-c", script, "été", cwd=tmp_path, env=env).stdout
    assert "R - 1" in said
    assert "Wrote été/chains/field_triangle.png" in said
    assert "Traceback" not in said


@pytest.mark.parametrize(
    "error",
    [
        OSError(errno.ENOSPC, "No space left on device"),
        OSError(errno.EDQUOT, "Disk quota exceeded"),
        OSError("8000 requested and 496 written"),
        RuntimeError("Can't close file (errno = 28, error message = 'No space left on device')"),
    ],
)
def test_a_full_disk_is_named_and_spoils_nothing(error, tmp_path):
    (path := tmp_path / "table.txt").write_text("old")

    def write():
        with files.writing(path) as scratch:
            scratch.write_text("half")
            raise error

    with pytest.raises(OSError, match=r"Cannot write '.*/table.txt': the disk is full"):
        write()
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


@linux
def test_a_command_that_runs_out_of_room_says_so(work, capsys):
    import resource

    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    words = ["covariance", "data/mock_spectra.txt", "-o", "matrix.txt"]
    resource.setrlimit(resource.RLIMIT_FSIZE, (10_000, before[1]))
    try:
        status = main(words)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)
    assert status == 1
    assert "error: Cannot write 'matrix.txt': the disk is full" in capsys.readouterr().err
    assert not list(Path().glob("*matrix.txt"))
    assert main(words) == 0
    assert np.loadtxt("matrix.txt").ndim == 2


@pytest.mark.parametrize("error", [portalocker.LockException(), OSError(errno.ENOLCK, "none")])
def test_a_folder_is_written_where_there_are_no_locks(error, tmp_path, monkeypatch, recwarn):
    with survey_folder.locked(tmp_path), pytest.raises(InputError, match="Another run"):
        survey_folder.locked(tmp_path).__enter__()
    assert not recwarn

    def refuse(*_):
        raise error

    monkeypatch.setattr(portalocker, "lock", refuse)
    with pytest.warns(InputWarning, match="has no locks"), survey_folder.locked(tmp_path):
        pass
