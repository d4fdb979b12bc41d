"""The same per-region task on dask.distributed. No shared file system is assumed."""

import threading
from collections.abc import Iterator, Sequence
from importlib.metadata import version
from itertools import islice

from epifit.errors import InputError
from epifit.runner.pool import Lost
from epifit.runner.task import Outcome, Task, perform

_CONNECT_SECONDS = 20
_ONE_AT_A_TIME = threading.Lock()


def perform_remotely(task: Task, release: str) -> Outcome:
    if version("epifit") != release:
        return Outcome(
            error=f"A worker has epifit {version('epifit')}, not {release}. Install the same release everywhere."
        )
    with _ONE_AT_A_TIME:  # matplotlib and the BLAS thread limit are shared by a worker's threads
        return perform(task)


def run_on_cluster(tasks: Sequence[Task], address: str) -> Iterator[tuple[int, Outcome | Lost]]:
    """Yield (position, result) as tasks end. The scheduler reruns the tasks of a worker that dies."""
    try:
        from distributed import Client, as_completed
    except ImportError:
        raise InputError('--scheduler needs dask. Install it with: pip install ".[dask]"') from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"Cannot reach a dask scheduler at {address} ({error}). Start one, or leave out --scheduler."
        ) from None

    with client:
        positions: dict[object, int] = {}
        waiting, running = enumerate(tasks), as_completed(loop=client.loop)

        def top_up() -> None:
            # Tasks carry stored fits, so only a few per worker are sent ahead.
            room = 2 * max(sum(client.nthreads().values()), 4) - len(positions) if client.status == "running" else 0
            for index, task in islice(waiting, max(room, 0)):
                future = client.submit(perform_remotely, task.packed(), version("epifit"), pure=False)
                positions[future.key] = index
                running.add(future)

        top_up()
        for future in running:
            try:
                result = future.result()
            except Exception as error:
                result = Lost(f"the cluster could not run it ({type(error).__name__}: {error})")
            index = positions.pop(future.key)
            future.release()
            top_up()
            yield index, result
        yield from ((index, Lost("the scheduler went away")) for index, _ in waiting)
