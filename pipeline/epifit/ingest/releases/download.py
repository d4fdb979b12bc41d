"""Fetch a source's files into a cache that a bad reply can never damage."""

import hashlib
import json
import logging
import os
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from functools import partial
from http import HTTPStatus
from pathlib import Path
from typing import TYPE_CHECKING, Any
from urllib.parse import quote, urlsplit

from epifit.errors import DownloadError
from epifit.files import atomic_path, is_url, url_name, without_secrets, write_atomically
from epifit.ingest.limits import MAX_BYTES
from epifit.progress import Progress, silent
from epifit.series import WarningNote

if TYPE_CHECKING:
    import requests

log = logging.getLogger(__name__)

_USERS_FILES = "files"
_LFS_POINTER = "version https://git-lfs"
_SOCRATA_PAGE = 50_000
_SECONDS_UNTIL_STALE = 7 * 86_400  # without an answer; a refusal counts at once
_NOTICEABLE = 4.0  # seconds
_ADVICE = (
    "To work offline, set EPIFIT_MIRROR to a folder or URL that holds <source>/<file name>, "
    "or give a table of your own with --file."
)


@dataclass(frozen=True)
class RemoteFile:
    """`headers` are words that its first line must hold. `sha256` is of the content with LF line ends."""

    source: str
    name: str
    url: str
    headers: tuple[str, ...]
    sha256: str | None = None
    other_names: tuple[str, ...] = ()  # what a mirror may call it
    socrata_fields: tuple[str, ...] = ()  # if set, it is JSON that comes in pages
    further_fields: tuple[str, ...] = ()  # which are asked for too, unless the server refuses them
    dispensable: bool = False  # the source is up to date even if this file is not

    @property
    def key(self) -> str:
        """Its name in [urls], and its place in a mirror."""
        return f"{self.source}/{self.name}"


class MissingFileError(DownloadError):
    """The server or the mirror says that there is no such file."""


class StaleNote(WarningNote):
    """A note which also means that a scheduled job must fail: the data are not being brought up to date."""


@dataclass(frozen=True)
class Patience:
    attempts: int = 4
    first_wait: float = 0.5  # seconds; it doubles each time
    longest_wait: float = 60.0
    # GitHub turns anonymous downloads away for minutes at a time. This is all that one file waits for that to pass.
    throttled: float = 300.0
    timeout: tuple[float, float] = (10.0, 60.0)  # to connect, and between bytes
    with_cache: float = 12.0  # seconds of silence after which a cached copy is used


class _Refused(Exception):
    """A failed attempt. `wait` is None if another try is pointless."""

    def __init__(self, reason: str, wait: float | None = None, status: int = 0) -> None:
        super().__init__(reason)
        self.wait, self.status = wait, status

    @property
    def throttled(self) -> bool:
        return self.status == 429 or bool(self.wait)


# When each host last outlasted our patience. Its other files are then not waited for in their turn.
_outlasted: dict[str, float] = {}
_stalled: dict[str, float] = {}  # likewise, when each last failed to answer
_NO_ANSWER = "the server did not answer in time"


def _matches_checksum(path: Path, remote: RemoteFile) -> bool:
    return not remote.sha256 or hashlib.sha256(path.read_bytes().replace(b"\r\n", b"\n")).hexdigest() == remote.sha256


def _retry_after(reply: "requests.Response") -> float:
    value = reply.headers.get("Retry-After", "0").strip()
    try:
        return float(value) if value.isdigit() else (parsedate_to_datetime(value) - datetime.now(UTC)).total_seconds()
    except (ValueError, TypeError):
        return 0.0


def _check_content(path: Path, remote: RemoteFile, length_known: bool, previous: Path) -> None:
    """A file with no `headers` may be any table, and is only held to being no web page."""
    with path.open("rb") as file:
        first = file.readline(1 << 20).decode(errors="replace")
        file.seek(max(path.stat().st_size - (1 << 20), 0))
        last = file.read().decode(errors="replace").rstrip("\r\n").rpartition("\n")[2]
    if first.startswith(_LFS_POINTER):
        raise _Refused("the reply is a Git LFS pointer, and not the file")
    if not first or first.lstrip("\ufeff \t").startswith("<") or not all(word in first for word in remote.headers):
        raise _Refused("the reply is not the expected table (an error page, perhaps)")
    # With no stated length, a cut connection looks like the end: judge by the last row and the old size.
    shrunk = not length_known and previous.exists() and path.stat().st_size < 0.9 * previous.stat().st_size
    mark = "\t" if "\t" in first else ","
    if remote.name.endswith(".parquet"):
        unfinished = not last.endswith("PAR1")
    else:
        unfinished = bool(remote.headers) and (last.count(mark) < first.count(mark) or last.strip() == first.strip())
    if shrunk or unfinished:
        raise _Refused("the reply was cut short", wait=0.0)
    if not _matches_checksum(path, remote):
        raise _Refused("its checksum is not that of the pinned edition")


@contextmanager
def _asked(url: str, patience: Patience, **options: Any) -> Iterator["requests.Response"]:
    """A reply of 200 or 304. Any failure, also while it is read, becomes `_Refused`."""
    import requests  # slow to import, and a run on files at hand needs none of it

    notice = threading.Timer(_NOTICEABLE, log.info, ["Still waiting for %s...", without_secrets(url)])
    notice.daemon = True
    notice.start()
    try:
        with requests.get(url, stream=True, timeout=patience.timeout, **options) as reply:
            if reply.status_code != 200 and not (reply.status_code == 304 and options.get("headers")):
                status, wait = reply.status_code, max(_retry_after(reply), 0.0)
                passing = status in (408, 429) or status >= 500 or (status == 403 and wait > 0)
                who = "proxy" if status == 407 else "server"
                raise _Refused(f"the {who} answered {status} {reply.reason}", wait if passing else None, status)
            yield reply
    except requests.exceptions.ProxyError:
        raise _Refused("the proxy could not be used (check HTTPS_PROXY and HTTP_PROXY)", wait=0.0) from None
    except requests.Timeout:
        raise _Refused(_NO_ANSWER, wait=0.0) from None
    except (requests.exceptions.ChunkedEncodingError, requests.exceptions.ContentDecodingError):
        raise _Refused("the connection was cut", wait=0.0) from None
    except requests.exceptions.SSLError:
        raise _Refused("the server's certificate could not be verified") from None
    except requests.ConnectionError as error:  # a reply that stalls midway comes as one of these
        raise _Refused(_NO_ANSWER if "timed out" in str(error) else "the server could not be reached", 0.0) from None
    except requests.RequestException as error:
        raise _Refused(f"the request failed ({type(error).__name__})") from None
    finally:
        notice.cancel()


def _check_size(size: int) -> None:
    if size > MAX_BYTES:
        raise _Refused(f"it is larger than the limit of {MAX_BYTES / 1e9:g} GB")


def _attempt(
    url: str, remote: RemoteFile, path: Path, known: dict[str, str], patience: Patience, progress: Progress
) -> dict[str, str]:
    """Bring `path` up to date, and return the validators for next time."""
    conditions = {"If-None-Match": known.get("ETag"), "If-Modified-Since": known.get("Last-Modified")}
    with _asked(url, patience, headers={name: value for name, value in conditions.items() if value}) as reply:
        if reply.status_code == 304:
            return known
        stated = reply.headers.get("Content-Length", "")
        length, received = int(stated) if stated.isdigit() else 0, 0
        with atomic_path(path) as scratch:
            with scratch.open("wb") as file:
                for chunk in reply.iter_content(1 << 18):
                    received += file.write(chunk)
                    _check_size(max(received, length))
                    progress(f"downloading {remote.name}", min(reply.raw.tell() / length, 1.0) if length else 0.0)
            _check_content(scratch, remote, bool(length) or "Transfer-Encoding" in reply.headers, path)
        return {name: reply.headers[name] for name in ("ETag", "Last-Modified") if name in reply.headers}


def _attempt_pages(
    url: str, remote: RemoteFile, path: Path, known: dict[str, str], patience: Patience, progress: Progress
) -> dict[str, str]:
    """Socrata's pages, joined into one list. A short page does not end it, since a server may set a lower limit."""
    if remote.further_fields:
        every = replace(remote, socrata_fields=remote.socrata_fields + remote.further_fields, further_fields=())
        try:
            return _attempt_pages(url, every, path, known, patience, progress)
        except _Refused as refusal:
            if refusal.status != HTTPStatus.BAD_REQUEST:
                raise
    rows: list[dict[str, Any]] = []
    query, size, previous = (
        {"$select": ",".join(remote.socrata_fields), "$order": ":id", "$limit": _SOCRATA_PAGE},
        0,
        b"",
    )
    while True:
        progress(f"downloading {remote.name}", 0.0)
        with _asked(url, patience, params=query | {"$offset": len(rows)}) as reply:
            content = reply.content
        _check_size(size := size + len(content))
        try:
            page = json.loads(content)
        except ValueError:
            raise _Refused("the reply was cut short, or is not JSON", 0.0 if content[:1] == b"[" else None) from None
        if not (isinstance(page, list) and all(isinstance(row, dict) for row in page)):
            raise _Refused("the reply is not the expected table (an error page, perhaps)")
        if not page or content == previous:  # a mirror that ignores the offset has sent everything
            break
        rows, previous = rows + page, content
    if not any(row.keys() >= {*remote.headers} for row in rows):
        raise _Refused("the reply is not the expected table (an error page, perhaps)")
    write_atomically(path, json.dumps(rows))
    return {}


def _persist(attempt: Callable[[], dict[str, str]], host: str, patience: Patience, cached: bool) -> dict[str, str]:
    """Try until it works, with growing pauses. The last refusal is raised."""
    waited, failures, growing = 0.0, 0, patience.first_wait
    left = 0.0 if time.time() - _outlasted.get(host, 0.0) < patience.throttled else patience.throttled
    if cached and time.time() - _stalled.get(host, 0.0) < patience.longest_wait:
        raise _Refused(_NO_ANSWER, wait=0.0)
    while True:
        try:
            return attempt()
        except _Refused as refusal:
            if cached and str(refusal) == _NO_ANSWER:
                _stalled[host] = time.time()
                raise
            failures += not refusal.throttled
            if refusal.wait is None or failures == patience.attempts or patience.attempts == 1:
                raise
            pause, growing = max(refusal.wait, growing), min(2 * growing, patience.longest_wait)
            if refusal.throttled and waited + pause > left:
                if waited:
                    _outlasted[host] = time.time()
                asked = f", and asks for a pause of {refusal.wait:.0f} s" if refusal.wait else ""
                after = f" after {waited:.0f} s of waiting" if waited else ""
                raise _Refused(f"{refusal}{after}{asked}", refusal.wait, refusal.status) from None
            if refusal.throttled:
                waited += pause
                if pause >= _NOTICEABLE:
                    log.warning("%s is limiting downloads. The next try is in %.0f s.", host, pause)
            time.sleep(pause)


def _age(since: float) -> str:
    hours = (time.time() - since) / 3600
    return (
        f"{hours / 24:.0f} days" if hours >= 48 else f"{hours:.0f} hours" if hours >= 2 else f"{hours * 60:.0f} minutes"
    )


def download(
    url: str, remote: RemoteFile, cache: Path, patience: Patience | None = None, progress: Progress = silent
) -> tuple[Path, list[str]]:
    """The cached file, refreshed if possible, and anything the user should know about it."""
    patience = patience or Patience()
    path = cache / remote.source / remote.name
    receipt = path.with_name(f"{path.name}.json")
    if path.exists() and remote.sha256 and _matches_checksum(path, remote):
        return path, []
    try:
        known = json.loads(receipt.read_text())
        known = known if not remote.sha256 and (known["url"], known["bytes"]) == (url, path.stat().st_size) else {}
    except (OSError, ValueError, KeyError, TypeError):
        known = {}

    if cached := path.exists() and not remote.sha256:
        connecting, reading = (min(seconds, patience.with_cache) for seconds in patience.timeout)
        patience = replace(patience, timeout=(connecting, reading))
    attempt = partial(
        _attempt_pages if remote.socrata_fields else _attempt, url, remote, path, known, patience, progress
    )
    try:
        validators = _persist(attempt, urlsplit(url).netloc.rpartition("@")[2], patience, cached)
    except _Refused as refusal:
        reason, lasting, missing = str(refusal), refusal.wait is None, refusal.status in (404, 410)
    else:
        write_atomically(receipt, json.dumps(validators | {"url": url, "bytes": path.stat().st_size}))
        return path, []

    if not cached:
        advice = "Check the address given to --file." if remote.source.startswith(_USERS_FILES) else _ADVICE
        raise (MissingFileError if missing else DownloadError)(
            f"Could not download {without_secrets(url)}: {reason}. {advice}"
        )
    checked = (receipt if receipt.exists() else path).stat().st_mtime
    note = (
        f"Could not refresh {remote.name}: {reason}. Using the cached copy, which is {_age(checked)} old "
        f"({datetime.fromtimestamp(checked, UTC):%Y-%m-%d %H:%M} UTC)."
    )
    log.warning(note)
    stale = not remote.dispensable and (lasting or time.time() - checked > _SECONDS_UNTIL_STALE)
    return path, [StaleNote(note) if stale else note if remote.dispensable else WarningNote(note)]


def fetch_url(url: str, cache: Path, progress: Progress = silent) -> tuple[Path, list[str]]:
    """A user's table, which no mirror replaces."""
    folder = f"{_USERS_FILES}/{hashlib.sha256(url.encode()).hexdigest()[:12]}"
    return download(url, RemoteFile(folder, url_name(url), url, ()), cache, progress=progress)


def _mirror() -> str:
    return os.environ.get("EPIFIT_MIRROR", "").strip()


def is_local() -> bool:
    """Whether files are read in place, from a mirror that is a folder."""
    return bool(_mirror()) and not is_url(_mirror())


def fetch(
    remote: RemoteFile, cache: Path, urls: dict[str, str], progress: Progress = silent, patience: Patience | None = None
) -> tuple[Path, list[str]]:
    """From EPIFIT_MIRROR if that is set, else from the address in `urls`, else from the source itself."""
    if not (mirror := _mirror()):
        return download(urls.get(remote.key, remote.url), remote, cache, patience, progress)
    if is_url(mirror):
        return download(f"{mirror.rstrip('/')}/{remote.source}/{quote(remote.name)}", remote, cache, patience, progress)
    candidates = [Path(mirror).expanduser() / remote.source / name for name in (remote.name, *remote.other_names)]
    for path in candidates:
        if path.is_file():
            if _matches_checksum(path, remote):
                return path, []
            note = f"The mirror's {remote.name} is not the pinned edition: its checksum differs."
            log.warning(note)
            return path, [WarningNote(note)]
    raise MissingFileError(
        f"The mirror has no {candidates[0]}. Put the file there, correct EPIFIT_MIRROR, or unset it to download."
    )
