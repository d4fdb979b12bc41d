"""The garbage collector's settings, for the processes that epifit owns: the command and its workers."""

import atexit
import gc


def collect_less_often() -> None:
    """The imports leave a million objects. Walking them in collections, and at exit, would add a second or two."""
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)


def exempt_imports() -> None:
    """What a worker has imported stays, so no collection need walk it."""
    gc.freeze()
