"""Results in order, from wherever the settings say that work runs."""

from collections.abc import Callable, Sequence

from epifit.config import Settings
from epifit.progress import Progress
from epifit.runner.cluster import run_on_cluster
from epifit.runner.pool import Item, Lost, Result, run_all


def gather(
    work: Callable[[Item], Result], items: Sequence[Item], settings: Settings, progress: Progress, noun: str
) -> list[Result | Lost]:
    """`noun` names an item in the progress shown."""
    stage, results = f"{len(items)} {noun}{'s' * (len(items) != 1)}", {}
    finished = (
        run_on_cluster(work, items, settings.scheduler) if settings.scheduler else run_all(work, items, settings.jobs)
    )
    progress(stage, 0.0)
    for index, result in finished:
        results[index] = result
        progress(stage, len(results) / len(items))
    return [results[index] for index in range(len(items))]
