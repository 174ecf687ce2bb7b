"""cobaya-install against a loopback server, and cobaya-doc and cobaya-bib."""

import io
import re
import zipfile

import pytest
from cobaya import get_model
from cobaya.install import install
from cobaya.log import LoggedError
from cobaya.yaml import yaml_load

import velocisaurus_cobaya
from velocisaurus_cobaya import AbacusSummit
from velocisaurus_cobaya.components.spectra import abacus_archive
from velocisaurus_cobaya.io.files import digest as file_digest

from ..helpers import ABACUS, ABACUS_LIKELIHOOD, DATA, ROOT, THEORY, command, needs_abacus


def archive(contents):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as file:
        for name, content in (contents | {"notebook.ipynb": b"not needed"}).items():
            file.writestr(f"velocisaurus-{abacus_archive.COMMIT}/{name}", content)
    return buffer.getvalue()


@pytest.fixture(params=["stand-in", pytest.param("abacus", marks=needs_abacus)])
def contents(request, monkeypatch):
    if request.param == "abacus":
        return {str(p.relative_to(ABACUS)): p.read_bytes() for p in ABACUS.rglob("*.txt")}
    path = DATA / "mock_linear_power.txt"
    monkeypatch.setattr(abacus_archive, "CHECKSUMS", {"plins/mock.txt": file_digest([path])})
    return {"plins/mock.txt": path.read_bytes()}


def test_only_a_whole_and_intact_download_is_installed(contents, server, tmp_path):
    def attempt():
        info = {"likelihood": {ABACUS_LIKELIHOOD: None}}
        install(info, path=str(tmp_path), no_set_global=True, no_progress_bars=True)

    whole, first = archive(contents), min(contents)
    half = len(whole) // 2
    for server.body, server.missing in (
        (whole[:half], half),
        (whole[:half], 0),
        (archive(contents | {first: contents[first] + b"1"}), 0),
        (archive({name: content for name, content in contents.items() if name != first}), 0),
    ):
        with pytest.raises(LoggedError, match="failed"):
            attempt()
        assert not AbacusSummit.is_installed(path=str(tmp_path))
        assert not list((tmp_path / "data").iterdir())
    server.body = whole
    attempt()
    folder = tmp_path / "data" / "velocisaurus_abacus"
    assert {str(p.relative_to(folder)) for p in folder.rglob("*") if p.is_file()} == set(contents)
    (folder / first).write_text("damaged")
    assert not AbacusSummit.is_installed(path=str(tmp_path))


@needs_abacus
@pytest.mark.long
def test_install_then_run(server, tmp_path):
    server.body = archive(
        {str(p.relative_to(ABACUS)): p.read_bytes() for p in ABACUS.rglob("*.txt")}
    )
    run_file = ROOT / "yamls" / "abacus_z01_fixed_ept.yaml"
    command(
        "cobaya-install",
        run_file,
        "-p",
        "packages",
        "--no-set-global",
        cwd=tmp_path,
        env=server.env,
    )
    command("cobaya-run", run_file, "-p", "packages", cwd=tmp_path)
    output = command(
        "velocisaurus-cobaya", "plot", "abacus_z01_fixed_ept", cwd=tmp_path / "chains"
    ).stdout
    assert "for 172 points" in output


def test_without_the_data_the_error_gives_the_command(tmp_path):
    info = {"likelihood": {ABACUS_LIKELIHOOD: {"z": 0.1}}, "theory": {THEORY: None}}
    with pytest.raises(LoggedError, match=f"cobaya-install {ABACUS_LIKELIHOOD} -p"):
        get_model(info, packages_path=str(tmp_path))
    info["likelihood"][ABACUS_LIKELIHOOD]["z"] = 0.5
    with pytest.raises(LoggedError, match=r"samples at z: 0\.1 and z: 1\.1"):
        get_model(info)


@pytest.mark.parametrize(
    "name",
    ["VelocityEFT", "PairwiseVelocityLikelihood", "AbacusSummit", "FieldLikelihood", "Surrogate"],
)
@pytest.mark.long
def test_doc_and_bib(name):
    qualified = f"velocisaurus_cobaya.{name}"
    text = command("cobaya-doc", qualified).stdout
    (block,) = yaml_load(text).values()
    expected = getattr(velocisaurus_cobaya, name).compared_defaults()
    assert {option: block[qualified][option] for option in expected} == expected
    for option in expected:
        assert re.search(rf"#.*\n    {option}:", text), option
    citations = command("cobaya-bib", qualified).stdout
    assert ("Lewis" if name == "Surrogate" else "Shi-Fan") in citations
    assert ("Maksimova" in citations) == (name == "AbacusSummit")
