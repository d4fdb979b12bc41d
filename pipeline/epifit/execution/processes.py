"""Worker processes that outlive one another's failures.

`concurrent.futures` cannot stop a task that overruns, and one dead worker breaks its whole pool.
"""

import multiprocessing
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import dataclass
from functools import partial
from multiprocessing.connection import Connection, wait
from typing import Any, TypeVar

from epifit.execution.collector import collect_less_often, exempt_imports

Item = TypeVar("Item")
Result = TypeVar("Result")
_MAX_WAITED_ON = 60  # at once, on Windows
_context: Any = multiprocessing.get_context("spawn")


@dataclass(frozen=True)
class Lost:
    """Stands in for the result of a task that never returned one."""

    reason: str


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _end_with_parent() -> None:
    parent = multiprocessing.parent_process()
    assert parent is not None
    parent.join()
    os._exit(1)


def _serve(connection: Connection, work: Callable[[Any], Any], environment: dict[str, str]) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    os.environ.clear()  # a forked worker would have the server's, which may be out of date
    os.environ.update(environment)
    threading.Thread(target=_end_with_parent, daemon=True).start()
    collect_less_often()
    exempt_imports()
    try:
        while True:
            item = connection.recv()
            connection.send(None)  # the task's clock starts now, after the imports
            try:
                result = work(item)
            except Exception as error:
                result = Lost(f"{type(error).__name__}: {error}")
            connection.send(result)
    except (EOFError, BrokenPipeError):
        return


@contextmanager
def _deaf_to_ctrl_c() -> Iterator[None]:
    """The parent handles Ctrl-C. A child started here ignores it from birth, and so during its imports too."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    handler = signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)


def preload(module: str) -> None:
    """Begin importing `module` in a server, from which later workers are forked with their imports done.

    A process has only one such server, so this is for the command line and not for other people's programs.
    """
    global _context
    if sys.platform == "linux":  # elsewhere, system libraries are not safe to fork
        from multiprocessing import forkserver

        context = multiprocessing.get_context("forkserver")
        context.set_forkserver_preload([module])
        with _deaf_to_ctrl_c(), suppress(OSError):  # it needs a socket in the temporary folder
            forkserver.ensure_running()
            _context = context


class _Worker:
    def __init__(self, work: Callable[[Any], Any]) -> None:
        self.connection, theirs = _context.Pipe()
        self.process = _context.Process(target=_serve, args=(theirs, work, dict(os.environ)), daemon=True)
        # Forked workers ignore Ctrl-C already. Starting one can take seconds, in which the parent must hear it.
        with _deaf_to_ctrl_c() if _context.get_start_method() == "spawn" else nullcontext():
            self.process.start()
        theirs.close()
        self.index, self.deadline = -1, float("inf")

    def stop(self) -> None:
        self.process.kill()
        self.process.join()
        self.connection.close()


def _ready(connections: list[Connection]) -> list[object]:
    groups = [connections[first : first + _MAX_WAITED_ON] for first in range(0, len(connections), _MAX_WAITED_ON)]
    return [ready for group in groups for ready in wait(group, timeout=0.5 if len(groups) == 1 else 0.02)]


def run_in_processes(
    work: Callable[[Item], Result], items: Sequence[Item], jobs: int, timeout: float | None = None, spare: bool = False
) -> Iterator[tuple[int, Result | Lost]]:
    """Yield (position, result) as tasks end. `work` must be importable, and never return None.

    With a `spare` worker, the last task starts with the one before it, so that no core stands idle through it.
    """
    waiting = list(enumerate(items))[::-1]
    busy: list[_Worker] = []
    idle = [_Worker(work) for _ in range(min(jobs, len(items)))]

    def feed() -> None:
        while waiting and len(busy) < jobs + (spare and len(waiting) == 1):
            worker = idle.pop() if idle else _Worker(work)
            busy.append(worker)
            (worker.index, item), worker.deadline = waiting.pop(), float("inf")
            with suppress(OSError):  # a dead worker shows up below
                worker.connection.send(item)

    try:
        feed()
        while busy:
            ready = _ready([worker.connection for worker in busy])
            ended = []
            for worker in list(busy):
                alive = False
                if worker.connection in ready:
                    try:
                        result, alive = worker.connection.recv(), True
                    except (EOFError, OSError):
                        result = Lost("its worker process died, perhaps for lack of memory")
                    if result is None:
                        worker.deadline = time.monotonic() + (timeout or float("inf"))
                        continue
                elif time.monotonic() > worker.deadline:
                    result = Lost(f"it ran past the time-out of {timeout:g} s")
                else:
                    continue
                busy.remove(worker)
                ended.append((worker.index, result))
                if alive:
                    idle.append(worker)
                else:
                    worker.stop()
            feed()
            yield from ended
    finally:
        for worker in (*busy, *idle):
            worker.stop()


# Begins `work(item)`, and returns a function that waits for the result.
Background = Callable[[Callable[[Any], Any], Any], Callable[[], Any]]


def when_asked(work: Callable[[Item], Result], item: Item) -> Callable[[], Result]:
    """The `Background` of a process that has no idle core: it does the work itself, once the result is wanted."""
    return partial(work, item)


def idle_core() -> Background | None:
    """None unless `preload` has made workers quick to start."""
    if _context.get_start_method() == "spawn":
        return None

    def begin(work: Callable[[Item], Result], item: Item) -> Callable[[], Result]:
        found: list[Result | Lost] = []

        def collect() -> None:
            with suppress(OSError):
                found.extend(result for _, result in run_in_processes(work, [item], 1))

        def result() -> Result:
            """What is lost there is done again here, where its error can be seen."""
            thread.join()
            return found[0] if found and not isinstance(found[0], Lost) else work(item)

        (thread := threading.Thread(target=collect, daemon=True)).start()
        return result

    return begin


def run_all(
    work: Callable[[Item], Result], items: Sequence[Item], jobs: int | None
) -> Iterator[tuple[int, Result | Lost]]:
    """As `run_in_processes`, but in this process when one is all that is needed."""
    jobs = min(jobs or usable_cores(), len(items))
    return run_in_processes(work, items, jobs) if jobs > 1 else enumerate(map(work, items))
