"""Known dates of interventions, from a user's file."""

from pathlib import Path

from epifit.errors import InputError
from epifit.ingest.inputs.dated_table import Form, read_dated_table
from epifit.settings.sections import Intervention, validated

_FORM = Form(
    flag="--interventions, or give oxcgrt",
    row="intervention",
    headers={
        "name": "name intervention measure interventionname measurename responsemeasure policy event nombre medida nom "
        "mesure massnahme misura nome",
        "start": "start startdate date from datestart begin effectivedate dateimplemented inicio fechainicio "
        "fechadeinicio datainicio debut datededebut beginn inizio fecha datum data",
        "end": "end enddate until to dateend fin fechafin fechadefin fim datafim datedefin ende",
        "region": "region state country location jurisdiction province provincia bundesland regione pais",
        "eases": "eases",
    },
    required=("name", "start"),
    dates=("start", "end"),
    is_series=False,
)


def read_interventions(
    path: Path, date_order: str | None = None, warnings: list[str] | None = None
) -> list[Intervention]:
    """A table with the columns name and start, and optionally end, region and eases."""
    try:
        rows = read_dated_table(path, _FORM, date_order, [] if warnings is None else warnings)
        return [validated(Intervention, given, f"Row {number}") for number, given in rows.items()]
    except InputError as error:
        raise InputError(f"Cannot read the interventions in {path}: {error}") from None
