"""Where every upstream file lives. The [urls] table of config.toml overrides any of them."""

from dataclasses import replace
from datetime import date

from epifit.ingest.releases.download import RemoteFile

_STUDY = "https://raw.githubusercontent.com/LocasaleLab/COVID_19_models/ae641a9f02dabb8f96ada62490ccff73ff4ef6b4/"


def _beside(source: str, folder: str, name: str, headers: tuple[str, ...], sha256: str | None = None) -> RemoteFile:
    return RemoteFile(source, name, folder + name, headers, sha256)


STUDY_ACTIVE = _beside(
    "study-countries",
    _STUDY,
    "ActiveCases.csv",
    ("Feb 15",),
    "6b24775e09c4d3f5118bf1793d7222024c492875a8b200334ff80174ec9a4c30",
)
STUDY_TOTAL = _beside(
    "study-countries",
    _STUDY,
    "TotalCases.csv",
    ("Feb 15",),
    "6c7f15d3302028f72f8bc399c20bdd3c9568065308888c887a01a8d3a6020b73",
)
STUDY_DAILY = _beside(
    "study-states",
    _STUDY + "State%20models/",
    "daily.csv",
    ("date", "state", "positive"),
    "45d34d3123fa11fb6cedf33f64e5593141959844a82b0a36886689a36e9a6672",
)
STUDY_POPULATION = _beside(
    "study-states",
    _STUDY + "State%20models/",
    "population.csv",
    ("Abbreviation", "Population"),
    "c8532df1b1dbfd1a1771d7bf10381d205868ac9abd0e45d995bb01b83909237e",
)

_JHU = "https://raw.githubusercontent.com/CSSEGISandData/COVID-19/master/csse_covid_19_data/"
_JHU_SERIES = _JHU + "csse_covid_19_time_series/"
JHU_LOOKUP = _beside("jhu", _JHU, "UID_ISO_FIPS_LookUp_Table.csv", ("iso2", "Population"))
JHU_GLOBAL = tuple(
    _beside("jhu", _JHU_SERIES, f"time_series_covid19_{kind}_global.csv", ("Country/Region",))
    for kind in ("confirmed", "deaths", "recovered")
)
CTP = _beside(
    "ctp", "https://covidtracking.com/data/download/", "all-states-history.csv", ("date", "state", "positive")
)
JHU_US = tuple(
    _beside("jhu-us", _JHU_SERIES, f"time_series_covid19_{kind}_US.csv", ("FIPS", "Admin2"))
    for kind in ("confirmed", "deaths")
)
NYT = _beside(
    "nyt",
    "https://raw.githubusercontent.com/nytimes/covid-19-data/master/",
    "us-states.csv",
    ("date", "state", "cases"),
)
WHO = _beside(
    "who",
    "https://srhdpeuwpubsa.blob.core.windows.net/whdh/COVID/",
    "WHO-COVID-19-global-data.csv",
    ("Date_reported", "Country_code"),
)
OWID = RemoteFile(
    "owid",
    "compact.csv",
    "https://catalog.ourworldindata.org/garden/covid/latest/compact/compact.csv",
    ("date", "total_cases"),
    other_names=("owid-covid-data.csv",),
)
ECDC = RemoteFile(
    "ecdc",
    "COVID-19-geographic-disbtribution-worldwide.csv",  # ECDC's own spelling
    "https://opendata.ecdc.europa.eu/covid19/casedistribution/csv",
    ("dateRep", "geoId"),
)
OXCGRT = _beside(
    "oxcgrt",
    "https://raw.githubusercontent.com/OxCGRT/covid-policy-dataset/1e625a306b2d1dbc5393b9a139340481b671304b/"
    "data/timeseries_indices/",
    "OxCGRT_timeseries_StringencyIndex_v1.csv",
    ("CountryCode", "Jurisdiction"),
)

_RAW = "https://raw.githubusercontent.com/"
_FLUSIGHT = _RAW + "cdcepi/FluSight-forecast-hub/main/"
_HUBS = {
    "flusight": _FLUSIGHT,
    "covidhub": _RAW + "CDCgov/covid19-forecast-hub/main/",
    "rsvhub": _RAW + "CDCgov/rsv-forecast-hub/main/",
}
HUB_LOCATIONS = {
    hub: _beside(hub, root + "auxiliary-data/", "locations.csv", ("location", "population"))
    for hub, root in _HUBS.items()
}
HUB_RELEASES = {
    hub: _beside(hub, root + "target-data/", "time-series.parquet", ("PAR1",)) for hub, root in _HUBS.items()
}
# FluSight's is a CSV file that is outgrowing GitHub's limit, and the other hubs' are Parquet.
FLUSIGHT_RELEASES = (
    HUB_RELEASES["flusight"],
    _beside("flusight", _FLUSIGHT + "target-data/", "time-series.csv", ("as_of", "observation")),
)
FLUSIGHT_NEWEST = _beside(
    "flusight", _FLUSIGHT + "target-data/", "target-hospital-admissions.csv", ("date", "location", "value")
)
FLUSIGHT_VISITS = replace(
    _beside("flusight", _FLUSIGHT + "target-data/", "target-ed-visits-prop.csv", ("date", "location", "value")),
    dispensable=True,
)
_NHSN_VIRUSES = ("flu", "c19", "rsv")
# Of all ages, of children, and of the two oldest groups.
NHSN_ADMISSIONS = (
    "totalconf{}newadm",
    "totalconf{}newadmped",
    "numconf{}newadmadult65to74",
    "numconf{}newadmadult75plus",
)
NHSN_CENSUSES = {"totalconf{}hosppats": "occupancy", "totalconf{}icupats": "icu_occupancy"}
NHSN = RemoteFile(
    "nhsn",
    "mpgq-jmmr.json",
    "https://data.cdc.gov/resource/mpgq-jmmr.json",
    ("weekendingdate", "jurisdiction"),
    other_names=("ua7e-t2fy.json",),
    socrata_fields=(
        "weekendingdate",
        "jurisdiction",
        *(field.format(virus) for virus in _NHSN_VIRUSES for field in NHSN_ADMISSIONS),
    ),
    further_fields=tuple(field.format(virus) for virus in _NHSN_VIRUSES for field in NHSN_CENSUSES),
)
_ERVISS = _RAW + "EU-ECDC/Respiratory_viruses_weekly_data/main/data/"
ERVISS = _beside("erviss", _ERVISS, "nonSentinelSeverity.csv", ("countryname", "yearweek", "indicator"))
ERVISS_RATES = replace(_beside("erviss", _ERVISS, "ILIARIRates.csv", ERVISS.headers), dispensable=True)


def erviss_snapshot(newest: RemoteFile, friday: date) -> RemoteFile:
    return _beside("erviss", _ERVISS, f"snapshots/{friday:%Y-%m-%d}_{newest.name}", newest.headers)


AMELAG = _beside(
    "amelag",
    _RAW + "robert-koch-institut/Abwassersurveillance_AMELAG/main/",
    "amelag_aggregierte_kurve.tsv",
    ("datum", "viruslast", "typ"),
)
RKI_INFLUENZA = _beside(
    "rki-influenza",
    _RAW + "robert-koch-institut/Influenzafaelle_in_Deutschland/main/",
    "IfSG_Influenzafaelle.tsv",
    ("Meldewoche", "Fallzahl"),
)
_VACCINATIONS = _RAW + "owid/covid-19-data/master/public/data/vaccinations/"
VACCINATIONS = _beside(
    "vaccinations", _VACCINATIONS, "vaccinations.csv", ("location", "iso_code", "date", "people_vaccinated")
)
STATE_VACCINATIONS = _beside(
    "vaccinations", _VACCINATIONS, "us_state_vaccinations.csv", ("location", "date", "people_vaccinated")
)
VACCINATIONS_BY_AGE = _beside(
    "vaccinations", _VACCINATIONS, "vaccinations-by-age-group.csv", ("location", "date", "age_group")
)
COUNTRY_AGES = _beside(
    "ages",
    _RAW + "mrc-ide/squire/9fd16c495b2e571a309f35745a602a66ebc9dfb7/data-raw/",
    "WPP_demog_matrix.csv",
    ("Country code", "0-4"),
)
STATE_AGES = _beside(
    "ages",
    _RAW + "midas-network/flu-scenario-modeling-hub_resources/3b91451e6bc3280b423499a6e66d3a98637e68f6/"
    "code/VaccineCoverage/",
    "state_pop_data.csv",
    ("NAME", "AGE", "POPEST2020_CIV"),
)
EXCESS_DEATHS = _beside(
    "excess-deaths",
    _RAW + "sdga2023/data-goal-03/63dd09167b3aba8182c3940dbbc3d50cef13130f/input/",
    "WHO_COVID_Excess_Deaths_EstimatesByCountry.xlsx",
    (),
)
ILINET = _beside(
    "history",
    _RAW + "reichlab/flusion/ab82656e4724f1c33b4cf8b133f49befc4dc8e63/data-raw/influenza-ilinet/",
    "ilinet_state.csv",
    ("unweighted_ili", "week_start"),
)
# NHSN's weeks from before the COVID-19 hub's first, with the columns renamed by the query.
COVID_ADMISSIONS = RemoteFile(
    "history",
    "covid_admissions.csv",
    "https://data.cdc.gov/resource/ua7e-t2fy.csv?$limit=50000&$where=weekendingdate%3C%272024-11-09%27"
    "&$select=weekendingdate%20AS%20week_ending_date,jurisdiction%20AS%20location,totalconfc19newadm%20AS%20value",
    ("week_ending_date", "location"),
)
