import pytest
from hypothesis import settings

from velocisaurus_cobaya.cli import starter_files

settings.register_profile("quick", max_examples=20, deadline=None, derandomize=True, database=None)
settings.load_profile("quick")


@pytest.fixture
def work(tmp_path, monkeypatch):
    """A fresh working folder, as `init` makes it, with an awkward name. Tests run inside it."""
    folder = tmp_path / "my fits [é]"
    starter_files.copy_to(folder, force=False)
    monkeypatch.chdir(folder)
    return folder
