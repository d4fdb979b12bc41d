"""What the terminal shows. Results go to stdout; progress and warnings to stderr."""

import json
import logging
import math
import re
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from epifit.progress import Progress

if TYPE_CHECKING:
    from epifit.commands.jobs.results import JobResult
    from epifit.summary import Summary

_MAX_NOTES, _MAX_NAMED = 2, 5


def _printable(text: object) -> str:
    """A name from a user's file must not be able to drive the terminal."""
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", "?", str(text))


def say(text: str = "") -> None:
    print(_printable(text))


def warn(text: str) -> None:
    print(_printable(text), file=sys.stderr)


class StderrHandler(logging.Handler):
    """Looks stderr up each time, since a progress bar redirects it."""

    def __init__(self) -> None:
        super().__init__()
        self.warned: list[str] = []

    def emit(self, record: logging.LogRecord) -> None:
        if self.format(record) in self.warned:
            return
        self.warned += [self.format(record)] * (record.levelno >= logging.WARNING)
        warn(("Warning: " if record.levelno >= logging.WARNING else "") + self.format(record))


@contextmanager
def progress_bar() -> Iterator[Progress]:
    """A bar on a terminal; in a log, one line per stage."""
    if not sys.stderr.isatty():
        seen: set[tuple[str, int]] = set()

        def line(stage: str, done: float) -> None:
            step = int(done * 5) if stage[0].isdigit() else 0  # only long jobs count up
            if (stage, step) not in seen:
                seen.add((stage, step))
                warn(f"{stage}: {done:.0%}" if step else f"{stage}...")

        yield line
        return
    from rich import progress
    from rich.console import Console

    columns = (progress.SpinnerColumn(), progress.TextColumn("{task.description}", markup=False), progress.BarColumn())
    columns += (progress.TaskProgressColumn(), progress.TimeElapsedColumn())  # type: ignore[assignment]
    # On the same terminal, an early answer must be printed above the bar. Into a pipe, it goes as it is.
    shared = sys.stdout.isatty()
    with progress.Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=shared) as bar:
        task = bar.add_task("starting", total=1.001)
        yield lambda stage, done: bar.update(task, description=stage, completed=done)


def _finite(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    value = value.item() if hasattr(value, "item") else value
    return None if isinstance(value, float) and not math.isfinite(value) else value


def print_json(document: Any) -> None:
    print(json.dumps(_finite(document), indent=2, default=str))


def print_table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    lines = [list(headings), *([_printable("" if cell is None else cell) for cell in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        print("  ".join(cell.ljust(width) for cell, width in zip(line, widths, strict=True)).rstrip())


def _notes(summary: "Summary") -> list[str]:
    """All cautions, but that the method's standing limits give way where there are several."""
    crowded = len(summary.cautions) > _MAX_NOTES
    return [caution for caution in summary.cautions if not (crowded and caution in summary.limits)]


def print_answer(summary: "Summary") -> None:
    """One region's answer and its warnings. It needs no paths, and so can come before the report is drawn."""
    from epifit.analysis.statements.glance import glance_of, subject_of
    from epifit.analysis.statements.tiles import capital

    (_, sentence, tiles), subject = glance_of(summary), capital(subject_of(summary))
    say(f"{subject} in " * bool(subject) + f"{summary.title}, {summary.model}: {summary.status}")
    lines = ["STALE: what follows is the last good fit."] * bool(summary.stale)
    lines += [f"DO NOT RELY ON THIS. {fault}" for fault in summary.faults]
    if summary.trend or summary.outbreak or summary.lives_saved or summary.infections_averted:
        # A figure that the sentence gives with its interval is not said twice.
        lines += [sentence, *(f"{one.label}: {one.value}. {one.detail}" for one in tiles if not one.said)]
    else:
        lines += summary.answer
    notes = _notes(summary)
    lines += [f"Note: {note}" for note in notes]
    if more := len(summary.cautions) - len(notes):
        lines.append(f"Note: the report and --json give {more} more, on the limits of the method.")
    if summary.disease_assumed:
        lines.append(
            f"The preset {summary.disease} was only assumed, since none was named. For another, give --disease."
        )
    for line in filter(None, lines):
        say(f"  {line}")


def print_paths(summary: "Summary") -> None:
    """Where the rest is."""
    if summary.path:
        say(f"Fit:    {summary.path}")
    if summary.report:
        say(f"Report: {summary.report}")
    elif summary.path:
        say("For the whole answer, run `epifit report` or give --json.")


def _region_row(summary: "Summary") -> dict[str, object]:
    from epifit.wording import people, span

    saved, by_doses = summary.lives_saved, summary.lives_saved_by_vaccination
    return {
        "region": summary.region,
        "status": summary.status + (", stale" if summary.stale else ""),
        "fits the data": {True: "yes", False: "NO", None: ""}[summary.fits],
        "R now (90%)": summary.R and f"{summary.R.median:.2f} ({summary.R.lower:.2f} to {summary.R.upper:.2f})",
        "trend": "over" if summary.over else summary.trend,
        "lives saved (90%)": saved and f"{people(saved.median)} ({span(saved.lower, saved.upper)})",
        "by vaccination (90%)": by_doses and f"{people(by_doses.median)} ({span(by_doses.lower, by_doses.upper)})",
    }


def warn_of_faults(result: "JobResult") -> None:
    for summary in result.regions:
        where = f"{summary.region} ({summary.model})"
        if summary.error:
            warn(f"Error: {where}: {summary.error}")
        for fault in summary.faults:
            warn(f"Warning: {where}: {fault}")


def warn_of_data(result: "JobResult") -> None:
    """Each warning once, with its regions, unless it was given while the data were read."""
    handlers = logging.getLogger("epifit").handlers
    said = tuple(line for one in handlers if isinstance(one, StderrHandler) for line in one.warned)
    regions: dict[str, list[str]] = {}
    for summary in result.regions:
        for caution in summary.data_cautions:
            regions.setdefault(caution, []).append(summary.region)
    for caution, names in regions.items():
        if not any(line.endswith(caution) for line in said):
            warn(f"Warning: {', '.join(names) if len(names) <= _MAX_NAMED else f'{len(names)} regions'}: {caution}")


def print_briefings(result: "JobResult", as_json: bool) -> None:
    from epifit.forecasting.briefing.summarising import BriefSummary, briefing_glance
    from epifit.report.briefing import briefing_row

    if as_json:
        print_job(result, as_json)
        return
    warn_of_faults(result)
    if len(result.regions) == 1 and isinstance(one := result.regions[0], BriefSummary):
        subject, sentence, tiles = briefing_glance(one)
        say(f"{subject} in {one.title}: {one.status}")
        lines = [*(f"DO NOT RELY ON THIS. {fault}" for fault in one.faults), sentence]
        lines += [f"{tile.label}: {tile.value}. {tile.detail}" for tile in tiles]
        for line in (*lines, *one.changes, *(f"Note: {note}" for note in one.cautions)):
            say(f"  {line}")
        print_paths(one)
    else:
        warn_of_data(result)
        rows = list(map(briefing_row, result.regions))
        headings = list(dict.fromkeys(heading for row in rows for heading in row))
        print_table(headings, ([row.get(heading) for heading in headings] for row in rows))
    print_conclusions(result)


def print_conclusions(result: "JobResult") -> None:
    for line in result.conclusions:
        say(line)
    if result.page:
        say(f"Report: {result.page}")


def print_job(result: "JobResult", as_json: bool, each: bool = False, answered: bool = False) -> None:
    """With `answered`, its one region's answer has been printed already."""
    warn_of_faults(result)
    if as_json or (len(result.regions) > 1 and not each):
        warn_of_data(result)
    if as_json:
        print_json(result.to_json())
        return
    if len(result.regions) == 1 or each:
        for summary in result.regions:
            if not answered:
                print_answer(summary)
            print_paths(summary)
    else:
        rows = list(map(_region_row, result.regions))
        shown = [heading for heading in rows[0] if any(row[heading] for row in rows)] if rows else []
        print_table(shown, ([row[heading] for heading in shown] for row in rows))
        for note in dict.fromkeys(summary.disease_note for summary in result.regions if summary.disease_note):
            say(note)
    print_conclusions(result)
