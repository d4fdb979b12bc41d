"""The forecast that goes with a fit of an outbreak. It is the one that `forecast` gives."""

from dataclasses import replace

from epifit.analysis.outbreak.outlook import Outlook, with_outlook
from epifit.errors import EpifitError
from epifit.fit.record import FitRecord
from epifit.forecasting.dispatcher import forecast_one
from epifit.plan.forecasts.methods import for_forecast_of


def with_forecast(record: FitRecord) -> FitRecord:
    """Unchanged for any other fit, and where the last weeks cannot be forecast."""
    if not (record.sampled and record.premises.disease.comes_in_outbreaks and record.latest.sized):
        return record
    try:
        made = forecast_one(record.series, for_forecast_of(record.premises, record.model), "single")
    except EpifitError as error:
        return replace(
            record, series=replace(record.series, warnings=(*record.series.warnings, f"There is no forecast. {error}"))
        )
    return with_outlook(record, Outlook(made.reference_date, made.paths)) if made.paths else record
