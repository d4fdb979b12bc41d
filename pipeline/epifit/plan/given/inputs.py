"""The dates, doses, ages, priors and surveys that are given for a region."""

from collections.abc import Iterator
from pathlib import Path

from epifit.errors import InputError, UnknownRegionError
from epifit.ingest.catalogue import Catalogue
from epifit.ingest.inputs.ages import looked_up_ages, people_by_year
from epifit.ingest.inputs.excess_deaths import excess_table, file_excess, who_excess
from epifit.ingest.inputs.interventions import read_interventions
from epifit.ingest.inputs.oxcgrt import tracked_interventions
from epifit.ingest.inputs.vaccinations.owid import owid_coverage
from epifit.ingest.inputs.vaccinations.own_file import doses_in, file_coverage
from epifit.models.diseases.registry import preset_name
from epifit.series import CaseSeries
from epifit.settings.data import DataOptions
from epifit.settings.file import OWID, OXCGRT, WHO
from epifit.settings.fit import FitSettings
from epifit.settings.job import Settings
from epifit.settings.sections import Coverage, ExcessDeaths, Intervention


def _known_dates(series: CaseSeries, settings: Settings, warnings: list[str]) -> list[Intervention]:
    if settings.interventions == OXCGRT:
        return tracked_interventions(series, settings.data / "downloads", settings.urls)
    return (
        read_interventions(Path(settings.interventions), settings.date_order, warnings)
        if settings.interventions
        else []
    )


def _coverage(series: CaseSeries, own: FitSettings, options: DataOptions) -> list[Coverage]:
    if own.vaccinations is None:
        return own.coverage
    if own.vaccinations != OWID:
        ages = people_by_year(own.age_bands) if own.age_bands else None
        return file_coverage(Path(own.vaccinations), series, ages, options)
    if not (preset := preset_name(own.for_region(series).disease)).startswith("covid-19"):
        raise InputError(f"Our World in Data's vaccinations are against COVID-19, not {preset}. Give a file of doses.")
    return owid_coverage(series, options)


def _excess(series: CaseSeries, own: FitSettings, options: DataOptions) -> ExcessDeaths | None:
    if own.excess_deaths is None:
        return own.excess
    if "deaths" not in series.reported:
        raise InputError(f"{series.name} has no reported deaths to set the excess against. Leave out --excess-deaths.")
    if own.excess_deaths != WHO:
        return file_excess(Path(own.excess_deaths), series, options)
    if not (preset := preset_name(own.for_region(series).disease)).startswith("covid-19"):
        raise InputError(f"WHO's excess deaths are those of COVID-19, not {preset}. Give a table of your own.")
    return who_excess(series, options)


def settings_for(series: CaseSeries, settings: Settings) -> FitSettings:
    """What decides a fit, with this region's ages, and the dates, doses and excess deaths that are named."""
    own = settings.for_fit()
    if settings.objective == "paper":
        return own
    warnings = list(own.input_warnings)
    dates = [*own.intervention, *_known_dates(series, settings, warnings)]
    ages = None if own.ages else looked_up_ages(series, settings)
    own = own.model_copy(update={"intervention": dates, "known_ages": ages, "input_warnings": warnings})
    return own.model_copy(
        update={"coverage": _coverage(series, own, settings), "excess": _excess(series, own, settings)}
    )


def check_for_several_regions(settings: Settings) -> None:
    """What describes one region must not be applied to each of many."""
    if settings.ages:
        raise InputError(
            "[ages] describes one region, and several are chosen. Choose one, or leave it out: the ages of countries "
            "and US states are looked up."
        )
    own_excess = settings.excess_deaths not in (None, WHO)
    if own_excess and excess_table(Path(str(settings.excess_deaths)), settings)[0]["region"].isna().all():
        raise InputError(
            f"{settings.excess_deaths} has one region's deaths, and several are chosen. Add a region column."
        )
    if settings.vaccinations and settings.vaccinations != OWID:
        doses = doses_in(Path(settings.vaccinations), settings)
        if not (doses.regions or doses.are_shares):
            raise InputError(
                f"{settings.vaccinations} counts one region's doses, and several are chosen. Add a region column."
            )


def unknown_regions(catalogue: Catalogue, settings: Settings) -> Iterator[str]:
    """A misspelt region would otherwise lose its dates, priors or surveys in silence."""
    known: list[Intervention] = list(settings.intervention)
    if settings.interventions not in (None, OXCGRT):
        known += read_interventions(Path(str(settings.interventions)), settings.date_order)
    named = [*settings.region_priors, *(one.region for one in known), *(one.region for one in settings.survey)]
    named += [one.region for one in settings.correction]
    for word in dict.fromkeys(filter(None, named)):
        try:
            catalogue.find(word)
        except UnknownRegionError as error:
            yield f"The dates, priors, surveys or corrections given for {word!r} are not used: {error}"
