import pytest
from hypothesis import settings

from velocisaurus_cobaya.cli import starter_files
from velocisaurus_cobaya.survey.mocks import universe
from velocisaurus_cobaya.survey.samples import sample
from velocisaurus_cobaya.survey.spectra import window

from .sky import COARSE

settings.register_profile("quick", max_examples=20, deadline=None, derandomize=True, database=None)
settings.load_profile("quick")


@pytest.fixture
def work(tmp_path, monkeypatch):
    """A fresh working folder, as `init` makes it, with an awkward name. Tests run inside it."""
    folder = tmp_path / "my fits [é]"
    starter_files.copy_to(folder, force=False)
    monkeypatch.chdir(folder)
    return folder


@pytest.fixture
def coarse(monkeypatch):
    for module, name in (
        (window, "RAYS"),
        (window, "CELLS"),
        (universe, "SMALLEST_BOX"),
        (sample, "FEWEST_RANDOMS"),
    ):
        monkeypatch.setattr(module, name, getattr(module, name))  # so that it is put back
    exec(COARSE, {})
