import gzip
import json
import os
import sys
import threading
from dataclasses import dataclass
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from filelock import FileLock

import epifit
from epifit.cli.main import main

MIRROR = Path(os.environ["EPIFIT_MIRROR"]).resolve() if os.environ.get("EPIFIT_MIRROR") else None


@pytest.fixture(autouse=True)
def _own_folder(tmp_path, monkeypatch):
    """Tests run in an empty folder, and without `mirror` a download finds an empty one, not the network."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("EPIFIT_MIRROR", str(tmp_path / "no-mirror"))


@pytest.fixture
def mirror(monkeypatch):
    if MIRROR is None or not MIRROR.is_dir():
        pytest.skip("needs real data: set EPIFIT_MIRROR to a mirror folder")
    monkeypatch.setenv("EPIFIT_MIRROR", str(MIRROR))
    return MIRROR


@pytest.fixture
def reference(mirror):
    folder = mirror.parent / "reference"
    if not folder.is_dir():
        pytest.skip("needs the reference optima in a folder 'reference' beside the mirror")
    return folder


@pytest.fixture
def hubs(mirror):
    folder = mirror.parent / "hubs"
    if not folder.is_dir():
        pytest.skip("needs the forecast hubs' files in a folder 'hubs' beside the mirror")
    return folder


@pytest.fixture(scope="session")
def sample():
    return epifit.load("sample")


@pytest.fixture(scope="session")
def sample_fit_file(sample, tmp_path_factory):
    """Fitted once, however many test processes there are."""
    base = tmp_path_factory.getbasetemp()
    path = (base.parent if "PYTEST_XDIST_WORKER" in os.environ else base) / "sample-fit.nc"
    with FileLock(f"{path}.lock"):
        return path if path.exists() else epifit.fit_region(sample, seed=1).save(path)


@pytest.fixture(scope="session")
def sample_fit(sample_fit_file):
    return epifit.open_fit(sample_fit_file)


@pytest.fixture(scope="session")
def four_phase_fit(sample):
    """The model that made the sample, under a saturation prior that holds its true value."""
    priors = {"half_saturation": {"median": 0.03, "sd": 1.5}}
    return epifit.fit_region(sample, "dynamic-alpha", priors=priors, sampling={"sensitivity": False})


@pytest.fixture(scope="session")
def paper_fit(sample):
    return epifit.fit_region(sample.between(until="2020-04-20"), "cooperative", objective="paper")


@pytest.fixture(scope="session")
def seasons():
    """Simulated weekly admissions of twelve regions over six southern winters, from a daily SIRS model."""
    rng, populations = np.random.default_rng(3), np.geomspace(1e6, 2e7, 12)
    days = pd.date_range("2016-01-03", "2021-12-25")
    susceptible, infected, shock, new = np.full(12, 0.65), np.full(12, 1e-4), np.zeros(12), []
    for day in days:
        shock = 0.97 * shock + rng.normal(0, 0.008) + rng.normal(0, 0.008, 12)
        reproduction = 1.55 * np.exp(0.2 * np.cos(2 * np.pi * (day.day_of_year - 190) / 365) + shock)
        new.append(reproduction / 3 * susceptible * (infected + 2e-5))
        susceptible, infected = susceptible - new[-1] + (1 - susceptible) / 700, infected * 2 / 3 + new[-1]
    weekly = pd.DataFrame(np.array(new) * populations * 0.005, days).resample("W-SAT").sum()
    totals = pd.DataFrame(rng.poisson(weekly), weekly.index).cumsum()
    return [epifit.CaseSeries(f"simulated {n}", totals[n].to_frame("admissions"), populations[n]) for n in range(12)]


@pytest.fixture
def server(monkeypatch):
    """Answers with `replies` in turn, repeating the last, and records what it is asked. A reply may be a function."""
    monkeypatch.setenv("no_proxy", "127.0.0.1")

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            httpd.asked.append((self.path, dict(self.headers)))
            reply = httpd.replies.pop(0) if len(httpd.replies) > 1 else httpd.replies[0]
            reply = reply(self.path) if callable(reply) else reply
            if reply == "hang":
                httpd.released.wait(5)
                return
            status, headers, body = reply
            self.send_response(status)
            for name, value in headers.items():
                self.send_header(name, str(value))
            self.end_headers()
            self.wfile.write(body)

        def log_message(self, *_):
            pass

    httpd = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
    httpd.asked, httpd.released, httpd.url = [], threading.Event(), f"http://127.0.0.1:{httpd.server_port}"
    threading.Thread(target=httpd.serve_forever, kwargs={"poll_interval": 0.01}, daemon=True).start()
    yield httpd
    httpd.released.set()
    httpd.shutdown()
    httpd.server_close()


@dataclass
class Ran:
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


@pytest.fixture
def case():
    """Unpacks one of the simulated inputs in cases/ into the test's folder, and gives its name there."""

    def unpack(name):
        path = Path(__file__).parent / "cases" / f"{name}.csv.gz"
        Path(path.stem).write_bytes(gzip.decompress(path.read_bytes()))
        return path.stem

    return unpack


@pytest.fixture
def cli(monkeypatch, capsys):
    def run(*words):
        monkeypatch.setattr(sys, "argv", ["epifit", *map(str, words)])
        with pytest.raises(SystemExit) as ended:
            main()
        return Ran(ended.value.code or 0, *capsys.readouterr())

    return run
