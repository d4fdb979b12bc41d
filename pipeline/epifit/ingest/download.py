"""Fetch a source's files into a cache that a bad reply can never damage."""

import hashlib
import json
import logging
import os
import time
from dataclasses import dataclass
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from pathlib import Path
from urllib.parse import quote

import requests

from epifit.errors import DownloadError
from epifit.files import atomic_path, write_atomically
from epifit.ingest.limits import MOST_BYTES
from epifit.progress import Progress, silent

log = logging.getLogger(__name__)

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


@dataclass(frozen=True)
class Patience:
    attempts: int = 4
    first_wait: float = 0.5  # seconds; it doubles each time
    longest_wait: float = 60.0
    timeout: tuple[float, float] = (10.0, 60.0)  # to connect, and between bytes


class _Refused(Exception):
    """A failed attempt. `wait` is None if another try is pointless."""

    def __init__(self, reason: str, wait: float | None = None) -> None:
        super().__init__(reason)
        self.wait = wait


def _matches_checksum(path: Path, remote: RemoteFile) -> bool:
    return not remote.sha256 or hashlib.sha256(path.read_bytes().replace(b"\r\n", b"\n")).hexdigest() == remote.sha256


def _retry_after(reply: requests.Response) -> float:
    value = reply.headers.get("Retry-After", "0").strip()
    try:
        return float(value) if value.isdigit() else (parsedate_to_datetime(value) - datetime.now(UTC)).total_seconds()
    except (ValueError, TypeError):
        return 0.0


def _check_content(path: Path, remote: RemoteFile, length_known: bool, previous: Path) -> None:
    with path.open("rb") as file:
        first = file.readline(1 << 20).decode(errors="replace")
        file.seek(max(path.stat().st_size - (1 << 20), 0))
        last = file.read().decode(errors="replace").rstrip("\r\n").rpartition("\n")[2]
    if first.lstrip("\ufeff \t").startswith("<") or not all(word in first for word in remote.headers):
        raise _Refused("the reply is not the expected table (an error page, perhaps)")
    # With no stated length, a cut connection looks like the end: judge by the last row and the old size.
    shrunk = not length_known and previous.exists() and path.stat().st_size < 0.9 * previous.stat().st_size
    if shrunk or last.count(",") < first.count(",") or last.strip() == first.strip():
        raise _Refused("the reply was cut short", wait=0.0)
    if not _matches_checksum(path, remote):
        raise _Refused("its checksum is not that of the pinned edition")


def _attempt(
    url: str, remote: RemoteFile, path: Path, known: dict[str, str], patience: Patience, progress: Progress
) -> dict[str, str]:
    """Bring `path` up to date, and return the validators for next time."""
    conditions = {"If-None-Match": known.get("ETag"), "If-Modified-Since": known.get("Last-Modified")}
    headers = {name: value for name, value in conditions.items() if value}
    try:
        with requests.get(url, headers=headers, stream=True, timeout=patience.timeout) as reply:
            if reply.status_code == 304 and headers:
                return known
            if reply.status_code != 200:
                passing = reply.status_code in (408, 429) or reply.status_code >= 500
                raise _Refused(
                    f"the server answered {reply.status_code} {reply.reason}", _retry_after(reply) if passing else None
                )
            stated = reply.headers.get("Content-Length", "")
            length, received = int(stated) if stated.isdigit() else 0, 0
            with atomic_path(path) as scratch:
                with scratch.open("wb") as file:
                    for chunk in reply.iter_content(1 << 18):
                        received += file.write(chunk)
                        if max(received, length) > MOST_BYTES:
                            raise _Refused(f"it is larger than the limit of {MOST_BYTES / 1e9:g} GB")
                        progress(f"downloading {remote.name}", min(reply.raw.tell() / length, 1.0) if length else 0.0)
                _check_content(scratch, remote, bool(length) or "Transfer-Encoding" in reply.headers, path)
            return {name: reply.headers[name] for name in ("ETag", "Last-Modified") if name in reply.headers}
    except requests.Timeout:
        raise _Refused("the server did not answer in time", wait=0.0) from None
    except (requests.exceptions.ChunkedEncodingError, requests.exceptions.ContentDecodingError):
        raise _Refused("the connection was cut", wait=0.0) from None
    except requests.exceptions.SSLError:
        raise _Refused("the server's certificate could not be verified") from None
    except requests.ConnectionError:
        raise _Refused("the server could not be reached", wait=0.0) from None
    except requests.RequestException as error:
        raise _Refused(f"the request failed ({error})") from None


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

    for attempt in range(patience.attempts):
        try:
            validators = _attempt(url, remote, path, known, patience, progress)
        except _Refused as refusal:
            reason = str(refusal)
            if refusal.wait is not None and refusal.wait > patience.longest_wait:
                reason += f", and asks for a pause of {refusal.wait:.0f} s"
            if refusal.wait is None or refusal.wait > patience.longest_wait or attempt + 1 == patience.attempts:
                break
            time.sleep(max(refusal.wait, patience.first_wait * 2**attempt))
        else:
            write_atomically(receipt, json.dumps(validators | {"url": url, "bytes": path.stat().st_size}))
            return path, []

    if not path.exists() or remote.sha256:
        raise DownloadError(f"Could not download {url}: {reason}. {_ADVICE}")
    checked = (receipt if receipt.exists() else path).stat().st_mtime
    note = (
        f"Could not refresh {remote.name}: {reason}. Using the cached copy, which is {_age(checked)} old "
        f"({datetime.fromtimestamp(checked, UTC):%Y-%m-%d %H:%M} UTC)."
    )
    log.warning(note)
    return path, [note]


def fetch(remote: RemoteFile, cache: Path, urls: dict[str, str], progress: Progress = silent) -> tuple[Path, list[str]]:
    """From EPIFIT_MIRROR if that is set, else from the address in `urls`, else from the source itself."""
    mirror = os.environ.get("EPIFIT_MIRROR", "").strip()
    if not mirror:
        return download(urls.get(f"{remote.source}/{remote.name}", remote.url), remote, cache, progress=progress)
    if mirror.lower().startswith(("http://", "https://")):
        return download(f"{mirror.rstrip('/')}/{remote.source}/{quote(remote.name)}", remote, cache, progress=progress)
    candidates = [Path(mirror).expanduser() / remote.source / name for name in (remote.name, *remote.other_names)]
    for path in candidates:
        if path.is_file():
            if _matches_checksum(path, remote):
                return path, []
            note = f"The mirror's {remote.name} is not the pinned edition: its checksum differs."
            log.warning(note)
            return path, [note]
    raise DownloadError(
        f"The mirror has no {candidates[0]}. Put the file there, correct EPIFIT_MIRROR, or unset it to download."
    )
