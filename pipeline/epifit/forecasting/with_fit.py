"""The forecast that goes with a fit of an outbreak. It is the one that `forecast` gives."""

import logging

from epifit.analysis.outbreak.outlook import Outlook, with_outlook
from epifit.errors import EpifitError
from epifit.fit.record import FitRecord
from epifit.forecasting.dispatcher import forecast_one
from epifit.plan.forecasts.methods import for_forecast_of

log = logging.getLogger(__name__)


def with_forecast(record: FitRecord) -> FitRecord:
    """Unchanged for any other fit, and where the last weeks cannot be forecast."""
    if not (record.sampled and record.premises.disease.comes_in_outbreaks and record.latest.sized):
        return record
    try:
        made = forecast_one(record.series, for_forecast_of(record.premises, record.model), "single")
    except EpifitError as error:
        log.warning("%s has no forecast: %s", record.series.title, error)
        return record
    return with_outlook(record, Outlook(made.reference_date, made.paths)) if made.paths else record
