import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest
from hypothesis import settings

from velocisaurus_cobaya.cli import starter_files
from velocisaurus_cobaya.components.spectra import abacus_archive, calibration, ensemble_fits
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
def few_points(monkeypatch):
    """For tests of `calibrate` that judge the mocks together, and no single row closely."""
    enough = ensemble_fits.Accuracy(400, 30_000)
    for module in (calibration, ensemble_fits):
        monkeypatch.setattr(module, "CLOSE", enough)
    monkeypatch.setattr(ensemble_fits, "_FIRST_ROUNDS", (1000,) * 5)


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


@pytest.fixture
def server(monkeypatch):
    """Serves `server.body`, as if it had `server.missing` more bytes."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            self.send_response(200)
            self.send_header("Content-Length", str(len(httpd.body) + httpd.missing))
            self.end_headers()
            self.wfile.write(httpd.body)

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as httpd:
        httpd.missing = 0
        httpd.env = {
            abacus_archive.URL_VARIABLE: f"http://127.0.0.1:{httpd.server_port}/archive.zip",
            "no_proxy": "127.0.0.1",
        }
        for name, value in httpd.env.items():
            monkeypatch.setenv(name, value)
        threading.Thread(target=httpd.serve_forever, daemon=True).start()
        yield httpd
        httpd.shutdown()
