"""Whether a column holds running totals or counts per report."""

import pandas as pd

from epifit.errors import InputError
from epifit.ingest.tables.rows.strata import series_keys
from epifit.series import WarningNote

_FIX = "Give --counts cumulative or --counts new."


def looks_new(steps: pd.Series) -> tuple[bool | None, int, int]:
    """Totals seldom fall, and counts per report fall about as often as they rise. Also the falls and changes."""
    changes = steps.dropna().to_numpy()
    falls, moves = int((changes < 0).sum()), int((changes != 0).sum())
    if not moves:
        return None, 0, 0
    share, depth = falls / moves, -changes[changes < 0].sum() / max(changes[changes > 0].sum(), 1e-9)
    if falls >= 3 and share >= 0.25 and depth >= 0.2:
        return True, falls, moves
    return (False if share <= 0.1 or (share < 0.3 and depth < 0.05) else None), falls, moves


def settle(
    long: pd.DataFrame, stated: dict[str, bool | None], levels: frozenset[str], forced: str | None, notes: list[str]
) -> list[str]:
    """The subjects that are counts per report. `stated` is what headers say."""
    long = long.sort_values("date", kind="stable")
    rows = {subject: long[long["subject"] == position] for position, subject in enumerate(stated)}
    seen = {
        subject: looks_new(own.groupby(series_keys(own), observed=True)["value"].diff())
        for subject, own in rows.items()
        if subject not in levels
    }
    # --counts new is for the columns that are ambiguous, if any is. Summing true totals would inflate them.
    totals = {subject for subject, (looks, _, _) in seen.items() if stated[subject] is False and looks is False}
    verdicts = {}
    for subject, (looks, falls, moves) in seen.items():
        new = stated[subject]
        if new is False and looks and not forced:
            raise InputError(
                f"The {subject} are given as totals, but {falls} of their {moves} changes are falls. {_FIX}"
            )
        given = forced and not new and not (subject in totals and len(totals) < len(seen))
        if given:
            new = forced == "new"
        elif new is None:
            # A column with little to go on follows the others that are headed as plainly as it is.
            peers = {
                seen[other][0] for other in seen if stated[other] is None and (seen[other][2] >= 10 or seen[other][0])
            } - {None}
            new = next(iter(peers)) if len(peers) == 1 and (looks is None or moves < 10) and not looks else looks
            if new is None and not rows[subject]["value"].any():
                new = False
            if new is None:
                evidence = f"{falls} of their {moves} changes are falls" if moves else "they never change"
                raise InputError(f"The {subject} could be running totals or counts per report: {evidence}. {_FIX}")
        verdicts[subject] = new
        why = (
            "as given"
            if given
            else "by the header"
            if stated[subject] is not None
            else "by their shape; --counts overrides it"
        )
        notes.append(f"The {subject} were read as {'counts per report' if new else 'running totals'} ({why}).")
        if new and not falls and moves >= (5 if given else 20):
            notes.append(
                WarningNote(
                    f"The new {subject} never fall from one report to the next. Check that they are not totals. If "
                    f"they are, give --column {subject}=HEADER."
                )
            )
        elif given and looks and not new:
            notes.append(
                WarningNote(f"The {subject} were read as totals, but {falls} of their {moves} changes are falls.")
            )
    return [subject for subject, new in verdicts.items() if new]
