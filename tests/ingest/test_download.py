"""Downloads, against a server on loopback."""

import hashlib
import socket
import time
from dataclasses import replace
from pathlib import Path

import pytest

import epifit
from epifit.ingest.releases import download as module
from epifit.ingest.releases.download import Patience, RemoteFile, download

BODY = b"date,cases\n" + b"2020-03-01,1\n" * 200
REMOTE = RemoteFile("test", "cases.csv", "unused", ("date", "cases"))
CACHED = Path("cache/test/cases.csv")
QUICK = Patience(attempts=3, first_wait=0.01, timeout=(2.0, 0.5))
GOOD = (200, {"ETag": '"one"', "Content-Length": len(BODY)}, BODY)


def get(server, *replies, remote=REMOTE, **options):
    server.replies, server.asked = list(replies), []
    return download(f"{server.url}/cases.csv", remote, Path("cache"), QUICK, **options)


def test_a_download_is_cached_and_then_asked_for_conditionally(server):
    shares = []
    assert get(server, GOOD, progress=lambda stage, done: shares.append(done)) == (CACHED, [])
    assert shares[-1] == 1.0
    assert get(server, (304, {}, b"")) == (CACHED, [])
    assert server.asked[0][1]["If-None-Match"] == '"one"'
    assert CACHED.read_bytes() == BODY


def test_404_is_not_retried_and_says_what_to_do(server):
    with pytest.raises(epifit.DownloadError, match=r"404 Not Found.*EPIFIT_MIRROR.*--file"):
        get(server, (404, {}, b""))
    assert len(server.asked) == 1


def test_retries_back_off_and_honour_retry_after(server, waits):
    get(server, (429, {"Retry-After": 7}, b""), (500, {}, b""), GOOD)
    assert waits == [7, 0.02]
    assert "pause of 3600 s" in get(server, (429, {"Retry-After": 3600}, b""))[1][0]
    assert len(server.asked) == 1


@pytest.fixture
def waits(monkeypatch):
    monkeypatch.setattr(module, "time", type("Clock", (), {"sleep": (waits := []).append, "time": time.time}))
    monkeypatch.setattr(module, "_outlasted", {})
    return waits


def test_minutes_of_429_are_waited_out(server, waits):
    server.replies = [lambda path: GOOD if sum(waits) > 200 else (429, {}, b"")]
    assert download(f"{server.url}/cases.csv", REMOTE, Path("cache")) == (CACHED, [])
    assert waits == [0.5, 1, 2, 4, 8, 16, 32, 60, 60, 60]
    waits.clear()
    assert get(server, (429, {"Retry-After": 120}, b""), (403, {"Retry-After": 90}, b""), GOOD) == (CACHED, [])
    assert waits == [120, 90]


def test_a_host_that_keeps_refusing_is_waited_for_once(server, waits):
    get(server, GOOD)
    _, (note,) = get(server, (429, {"Retry-After": 100}, b""))
    assert (waits, "429 Too Many Requests after 300 s of waiting" in note) == ([100] * 3, True)
    assert not isinstance(note, module.StaleNote)
    get(server, (429, {"Retry-After": 100}, b""))
    assert (len(waits), len(server.asked)) == (3, 1)


@pytest.mark.parametrize(
    ("reply", "reason"),
    [
        ((500, {}, b""), "500"),
        ((200, {"Content-Length": len(BODY)}, BODY[:500]), "connection was cut"),
        ((200, {}, BODY[:505]), "cut short"),
        ((200, {}, b"<html>date cases</html>"), "error page"),
        ((200, {"Content-Length": 0}, b""), "not the expected table"),
        ((200, {}, b"version https://git-lfs.github.com/spec/v1\nsize 1\n"), "Git LFS pointer"),
        ("hang", "did not answer in time"),
    ],
    ids=["500", "cut", "cut-unannounced", "html", "empty", "lfs", "time-out"],
)
def test_a_bad_reply_never_replaces_good_data(server, reply, reason):
    get(server, GOOD)
    _, (note,) = get(server, reply)
    assert reason in note
    assert "cached copy, which is 0 minutes old" in note
    assert CACHED.read_bytes() == BODY
    assert sorted(path.name for path in CACHED.parent.iterdir()) == ["cases.csv", "cases.csv.json"]


def test_with_the_server_gone_the_cache_serves(server):
    get(server, GOOD)
    server.shutdown()
    server.server_close()
    assert "could not be reached" in get(server)[1][0]


def test_a_pinned_file_is_checked_and_fetched_once(server):
    pinned = replace(REMOTE, sha256=hashlib.sha256(BODY).hexdigest())
    with pytest.raises(epifit.DownloadError, match="checksum"):
        get(server, (200, {}, BODY.replace(b",1", b",2")), remote=pinned)
    assert not CACHED.exists()
    get(server, GOOD, remote=pinned)
    assert get(server, (500, {}, b""), remote=pinned) == (CACHED, [])
    assert server.asked == []


def test_a_mirror_url_and_an_overridden_address(server, monkeypatch):
    server.replies = [(200, {}, b"country,date,total_cases,total_deaths,code,population\nPeru,2021-01-01,5,1,PER,3\n")]
    monkeypatch.setenv("EPIFIT_MIRROR", server.url)
    assert epifit.load("owid", "pe").counts["cases"].tolist() == [5]
    monkeypatch.delenv("EPIFIT_MIRROR")
    epifit.load("owid", "pe", urls={"owid/compact.csv": f"{server.url}/moved.csv"})
    assert [path for path, _ in server.asked] == ["/owid/compact.csv", "/moved.csv"]


def test_a_failed_download_ends_the_run(cli, server, monkeypatch):
    server.replies = [(404, {}, b"")]
    monkeypatch.setenv("EPIFIT_MIRROR", server.url)
    ran = cli("run", "--source", "study-states", "--region", "NC")
    assert (ran.status, ran.out) == (2, "")
    assert f"Could not download {server.url}/study-states/daily.csv" in ran.err


def test_a_dead_proxy_is_not_blamed_on_the_server(server, monkeypatch):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        monkeypatch.setenv("http_proxy", f"http://127.0.0.1:{closed.getsockname()[1]}")
        for name in ("no_proxy", "NO_PROXY"):
            monkeypatch.delenv(name, raising=False)
        with pytest.raises(epifit.DownloadError, match="the proxy could not be used"):
            get(server, GOOD)


def test_a_server_that_stalls_is_asked_once_where_there_is_a_cached_copy(server, tmp_path, caplog):
    remotes = [RemoteFile("a", name, "", ("date",)) for name in ("one.csv", "two.csv")]
    server.replies = [(200, {}, b"date,cases\n2020-01-01,1\n")] * 2 + ["hang"]
    for _ in range(2):
        notes = [download(server.url, one, tmp_path, Patience(with_cache=0.2))[1] for one in remotes]
    assert len(server.asked) == 3
    assert all("did not answer in time. Using the cached copy" in note for (note,) in notes)
    assert caplog.text.count("did not answer") == 2
