"""Where each virus of a briefing is read from."""

import logging
import re
from contextlib import suppress

from epifit.errors import InputError
from epifit.forecasting.briefing.summarising import VIRUSES
from epifit.ingest.inputs.pool import quietly
from epifit.ingest.registry import get_source
from epifit.ingest.selection import open_catalogue
from epifit.ingest.tables.preview import table_labels, where_with
from epifit.settings.job import Settings
from epifit.wording import listing

log = logging.getLogger(__name__)

HUBS = dict(zip(VIRUSES, ("flusight", "covidhub", "rsvhub"), strict=True))
_NAMES = dict(
    zip(
        VIRUSES,
        (
            r"(?<!para )(influenza|flu|grippe|gripe)(?! like)",
            r"covid( ?19)?|sars ?cov ?2|c ?19",
            r"rsv|vrs|respiratory syncytial virus",
        ),
        strict=True,
    )
)


def _words(label: str) -> str:
    return " ".join(re.findall(r"[^\W_]+", label.casefold()))


def _virus_in(label: str) -> str | None:
    named = [virus for virus, name in _NAMES.items() if re.search(rf"\b({name})\b", _words(label))]
    return named[0] if len(named) == 1 else None


def _rows_by_virus(settings: Settings) -> tuple[str, dict[str, list[str]]]:
    """The header of the column of diseases, and each virus's labels in it. A virus's own label stands for its types."""
    labels = {header: list(cells.unique()) for header, cells in table_labels(settings).items()}
    header = max(labels, key=lambda name: len({*map(_virus_in, labels[name][:100])} - {None}), default="")
    found = {virus: [one for one in labels.get(header, ()) if _virus_in(one) == virus] for virus in VIRUSES}
    if not any(found.values()):
        raise InputError(
            f"No column of {settings.file_name} names influenza, COVID-19 or RSV. A briefing needs a row for each date "
            "and virus, with the virus in a column of its own. For one disease, use `epifit forecast`."
        )
    for virus, own in found.items():
        found[virus] = [one for one in own if re.fullmatch(_NAMES[virus], _words(one))] or own
    if others := [repr(one) for one in labels[header] if one and not any(one in own for own in found.values())]:
        log.warning("The rows with %s in %r are not read.", listing(others[:8]), header)
    return header, found


def _has_counts_per_report(settings: Settings) -> bool:
    with quietly(), suppress(InputError):
        return bool(open_catalogue(settings).per_report)
    return False


def settings_by_virus(settings: Settings) -> dict[str, Settings | InputError]:
    """With no source, or any one of the CDC's hubs, each virus comes from its own hub."""

    def of(virus: str, **changes: object) -> Settings:
        return settings.model_copy(update={"disease": virus, "disease_named": True, "own_disease": None} | changes)

    if settings.file:
        header, labels = _rows_by_virus(settings)
        absent = InputError(f"The table has no rows of it in {header!r}.")
        found = {virus: of(virus, where=where_with(settings, header, own)) for virus, own in labels.items() if own}
        # A virus that has only risen so far would pass for a running total, so it follows the others.
        if not settings.counts and any(map(_has_counts_per_report, found.values())):
            found = {virus: one.model_copy(update={"counts": "new"}) for virus, one in found.items()}
        return {virus: found.get(virus, absent) for virus in VIRUSES}
    source = get_source(settings.source or HUBS["influenza"])
    if source.name in HUBS.values():
        return {virus: of(virus, source=hub) for virus, hub in HUBS.items()}
    if not source.disease:
        raise InputError(f"{source.name} has no weekly counts of these viruses. Give --source nhsn or erviss, or none.")
    return {virus: of(virus) for virus in VIRUSES}
