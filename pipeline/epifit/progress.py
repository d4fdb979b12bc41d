"""How long work tells its caller where it is, without printing anything itself."""

from collections.abc import Callable

# Called with the name of the current stage and the share of it that is done.
Progress = Callable[[str, float], None]


def silent(stage: str, done: float) -> None:
    """Progress that nobody watches."""
