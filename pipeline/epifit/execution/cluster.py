"""Work on dask.distributed. No shared file system is assumed."""

import logging
import pickle
import threading
import time
import uuid
from collections.abc import Callable, Iterable, Iterator
from importlib.metadata import version
from itertools import islice
from multiprocessing.pool import ThreadPool
from typing import Any

from epifit.errors import InputError
from epifit.execution.processes import Item, Lost, Result

log = logging.getLogger(__name__)

_CONNECT_SECONDS = 20
_QUIET_SECONDS, _LONGEST_WAIT_SECONDS = 5.0, 3600.0  # with no worker: seconds until a warning, and until the run ends
_POLL_SECONDS = 0.5
# Their objects are in the tasks, or their numbers in the results.
_PACKAGES = ("epifit", "numpy", "scipy", "numba", "pandas", "xarray", "pydantic", "emcee")
_ONE_AT_A_TIME = threading.Lock()


def run_parcel(parcel: bytes, topic: str, index: int) -> Any:
    from distributed import get_worker

    work, item = pickle.loads(parcel)
    with _ONE_AT_A_TIME:  # matplotlib and the BLAS thread limit are shared by a worker's threads
        get_worker().log_event(topic, {"index": index, "address": get_worker().address})
        # Dask's profiler keeps the call stacks of its own threads, which for fits come to 300 MB in a worker.
        with ThreadPool(1) as unprofiled:
            return unprofiled.apply(work, (item,))


def _version_guard(ours: dict[str, str]) -> Callable[[bytes, str, int], Any]:
    """A closure travels by value, so it runs whatever the worker has installed, before anything is unpickled."""

    def guarded(parcel: bytes, topic: str, index: int) -> Any:
        from importlib import import_module, metadata

        for name, wanted in ours.items():
            found = next((package.version for package in metadata.distributions(name=name)), "none")
            if found != wanted if name == "epifit" else found.split(".")[:2] != wanted.split(".")[:2]:
                raise RuntimeError(f"a worker has {name} {found}, not {wanted}. Install the same releases everywhere")
        return import_module("epifit.execution.cluster").run_parcel(parcel, topic, index)

    return guarded


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError('--scheduler needs dask. Install it with: pip install ".[dask]"') from None
    try:
        return Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"Cannot reach a dask scheduler at {address} ({error}). Start one, or leave out --scheduler."
        ) from None


def _replace_worker(client: Any, address: str) -> None:
    """A thread cannot be stopped, so its process goes. Only a nanny can start another."""
    try:
        client.restart_workers([address], timeout=_CONNECT_SECONDS)
    except (ValueError, OSError, KeyError):
        log.warning("The worker at %s hangs and could not be restarted, so it was removed.", address)
        client.retire_workers([address], close_workers=True)


class _Batch:
    """The tasks of one run: which are out, and since when each has been running."""

    def __init__(self, client: Any, work: Callable[[Any], Any], items: Iterable[Any]) -> None:
        self.client, self.work, self.waiting = client, work, enumerate(items)
        self.futures: dict[int, Any] = {}
        self.started: dict[int, tuple[float, str]] = {}
        self.topic, self.changed = f"epifit-{uuid.uuid4().hex}", threading.Event()
        self.guarded = _version_guard({name: version(name) for name in _PACKAGES})
        client.subscribe_topic(self.topic, self._note_start)

    def _note_start(self, event: tuple[float, dict[str, Any]]) -> None:
        self.started[event[1]["index"]] = time.monotonic(), event[1]["address"]

    def top_up(self, threads: int) -> None:
        # Tasks carry stored fits, so only a few per worker are sent ahead.
        for index, item in islice(self.waiting, max(2 * max(threads, 4) - len(self.futures), 0)):
            parcel = pickle.dumps((self.work, item))
            self.futures[index] = self.client.submit(self.guarded, parcel, self.topic, index, pure=False)
            self.futures[index].add_done_callback(lambda _: self.changed.set())

    def ended(self) -> Iterator[tuple[int, Any]]:
        for index in [index for index, future in self.futures.items() if future.done()]:
            future = self.futures.pop(index)
            try:
                result = future.result()
            except Exception as error:
                result = Lost(f"the cluster could not run it ({type(error).__name__}: {error})")
            future.release()
            yield index, result

    def hung(self, seconds: float, workers: Iterable[str]) -> Iterator[int]:
        """Those that have run for longer, on a worker that is still there."""
        for index, future in list(self.futures.items()):
            began, address = self.started.get(index, (0.0, ""))
            if address in workers and time.monotonic() - began > seconds and not future.done():
                self.futures.pop(index).cancel()
                _replace_worker(self.client, address)
                yield index

    def abandoned(self, reason: str) -> Iterator[tuple[int, Lost]]:
        yield from ((index, Lost(reason)) for index in (*self.futures, *(index for index, _ in self.waiting)))


def run_on_cluster(
    work: Callable[[Item], Result],
    items: Iterable[Item],
    address: str,
    timeout: float | None = None,
    grace: float = 0.0,
) -> Iterator[tuple[int, Result | Lost]]:
    """Yield (position, result) as tasks end. The scheduler reruns the tasks of a worker that dies.

    A task is given up `grace` seconds after `timeout`. With no worker for `timeout`, or for an hour, all are.
    """
    with _connect(address) as client:
        batch, staffed, said = _Batch(client, work, items), time.monotonic(), False
        while True:
            batch.changed.clear()
            yield from batch.ended()
            try:
                workers = client.nthreads() if client.status == "running" else None
            except OSError:
                workers = None
            if workers is None:
                yield from batch.abandoned("the scheduler went away")
                return
            for index in batch.hung(timeout + grace, workers) if timeout else ():
                yield index, Lost(f"it ran past the time-out of {timeout:g} s")
            batch.top_up(sum(workers.values()))
            if not batch.futures:
                return
            staffed, patience = time.monotonic() if workers else staffed, timeout or _LONGEST_WAIT_SECONDS
            if time.monotonic() - staffed > patience:
                yield from batch.abandoned(f"the scheduler at {address} had no worker for {patience:g} s")
                return
            if time.monotonic() - staffed > _QUIET_SECONDS and not said:
                log.warning("The scheduler at %s has no worker. Waiting up to %g s for one.", address, patience)
                said = True
            batch.changed.wait(_POLL_SECONDS)
