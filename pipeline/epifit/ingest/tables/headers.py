"""What a column holds, told by its header."""

import re
import unicodedata
from typing import NamedTuple

from epifit.series import folded


def _words(text: str) -> set[str]:
    return set(text.split())


SUBJECTS = {
    "cases": _words(
        "cases case confirmed conf positive positives infections casos confirmados casi cas fall falle faelle fallzahl"
    ),
    "deaths": _words(
        "deaths death dead died deceased fatalities obitos mortes muertes fallecidos defunciones deceduti "
        "decessi morti deces todesfall todesfalle todesfaelle sterbefalle sterbefaelle verstorbene avlidna"
    ),
    "recovered": _words("recovered recoveries cured recuperados guariti dimessi gueris genesen"),
    "active": _words("active activos ativos"),
}
_CUMULATIVE = _words("total totals totale totales tot cum cumul cumulative accumulated acumulados acumulado gesamt")
_SUMS = _words("total totals totale totales tot gesamt")  # over time, or over ages and kinds
_NEW = _words("new daily weekly increase incident incidence novos nuevos nuovi nouveaux neue neu")
_FILLER = _words("number num no n of count counts reported covid covid19 19 antal de numero anzahl lab")
# A column named for a disease holds its cases. There, "total" means all ages or kinds as often as it means all days.
DISEASES = _words("ili sari dengue measles influenza flu cholera malaria mpox rsv ebola pertussis zika")
_KNOWN = _CUMULATIVE.union(_NEW, _FILLER, DISEASES, *SUBJECTS.values())
# Headers whose words would mislead. In Italy's files totale_positivi is those now infected.
_WHOLE = {"totalepositivi": ("active", None), "nuovipositivi": ("cases", True), "totalreported": ("cases", False)}
_DATES = _words(
    "date dates data datum fecha daterep datereported reportdate statistikdatum meldedatum jour dia time "
    "timestamp datetime day week weekending yearweek targetenddate"
)
_WEEKS = _words(
    unicodedata.normalize(
        "NFKD", "wk kw se sem ew vecka uke uge viikko tydzien tyden hafta minggu tuan неделя тиждень εβδομαδα 주 주차"
    )
)
_NOT_WEEKS = _words("month mes mese mois monat maand 月 day dia jour tag 日 quarter id no row index unnamed")
_SMALL_AREAS = "county admin2 admin2name adm2name district municipio municipality municipalityname city cityname"
# Names before codes, and within each the finer place first.
_REGIONS = (
    "region regionname name locationname location combinedkey place area areaname entity jurisdiction geography "
    f"denominazioneregione {_SMALL_AREAS} provincestate province provincia state statename admin1name adm1name "
    "estado uf regione bundesland country countryname countryregion countriesandterritories adm0name pais paese "
    "land regiao departamento departement reportingarea prefecture site plant wwtp sewershed"
)
_CODES = "fips isocode iso3 iso2 code countrycode geoid countryterritorycode areacode regioncode codiceregione dep"
_REGION_RANKS = {word: rank for rank, word in enumerate(f"{_REGIONS} {_CODES}".split())}
_NAME_OR_CODE = re.compile("(.+)(name|code|id)")
_ASSAYS = _words("lab labs laboratory labor laboratorio laboratoire replicate method assay analyst batch run")
_NO_PLACES = _words(
    "flag status type kind class category quality qc granularity frequency period season weekday origin provisional "
    "below lod loq detected result holiday"
)
_POPULATIONS = re.compile(
    r"(total)?(population|pop|popdata|populacao|poblacion|popolazione|einwohner)(size|total|\d{4})?"
)
_INDEXES = _words("day days week month year id index row no n unnamed0 note notes comment comments source")
_VALUES = _words(
    "value values count counts number n valore valor anzahl observation countvalue metricvalue obsvalue "
    "numvalue datavalue weeklycount dailycount"
)
# Columns whose rows are parts of a whole, and columns whose rows are different things.
_AGES = (
    r"^(cl)?age(?!n|o)|age(group|grp|band|range|class|cat|cl)|^alter|^(grupo|rango|tramo)?(de)?(edad|idade)|^eta$"
    r"|etari[oa]|leeftijd|(classe|tranche)d?age|fascia(di)?eta"
)
_PARTS = re.compile(
    _AGES
    + r"|^sex|gender|geschlecht|race|ethnic|kreis|^(hospital)?ward|behandlungsgruppe|^stratum|^strata|vaccinationstatus"
)
_THINGS = re.compile(
    r"pathogen|disease|condition|virus|indicator|target$|metric|measure|variable|unit$|scenario|^model$|erreger|outcome"
    r"|^units$|^uom$|^unidad$|^einheit$|indicador|indikator|indicateur|statistic$|^cause|^causa"
)
_RELEASES = re.compile(
    r"^(asof|dataasof|release|version|issue|vintage|snapshot|datenstand|edition|published|publication)(date)?$"
)
_TOTALS = re.compile(
    r"(grand|sub)?(total|totals|totale|totaal|tot|all|alle|overall|gesamt|insgesamt|both|tous|todos|ensemble|sum|総数|合計)"
    r"(ages?|sexes|genders|agegroups|groups|regions|persons)?"
)


class Count(NamedTuple):
    """`new` is True for counts per report, False for totals, and None where the header does not say."""

    subject: str
    new: bool | None

    @classmethod
    def of_role(cls, role: str) -> "Count":
        return cls(role.removeprefix("new_"), role.startswith("new_"))


def tokens(header: str) -> list[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header)
    plain = "".join(
        char for char in unicodedata.normalize("NFKD", spaced.casefold()) if not unicodedata.combining(char)
    )
    return re.findall(r"[^\W_]+", plain)


def _segmented(word: str, pieces: int = 3) -> list[str] | None:
    """A run of known words, such as TOTALCASES, split into them."""
    if word in _KNOWN:
        return [word]
    for cut in range(1, len(word)) if pieces > 1 else ():
        if word[:cut] in _KNOWN and (rest := _segmented(word[cut:], pieces - 1)):
            return [word[:cut], *rest]
    return None


def _subject(words: set[str]) -> str | None:
    # "confirmed deaths" are deaths, and "active cases" are active.
    return next((subject for subject in ("deaths", "recovered", "active", "cases") if words & SUBJECTS[subject]), None)


def is_total_per_report(header: str) -> bool:
    """As `Total new cases` and `weekly_total_cases` are, where the total is over kinds of case."""
    words = {word for token in tokens(header) for word in _segmented(token) or ()}
    return bool(words & _NEW and words & _SUMS and not words & (_CUMULATIVE - _SUMS))


def says_cumulative(header: str) -> bool:
    return bool((_CUMULATIVE - _SUMS).intersection(tokens(header)) or re.search("^cumul|kumul|todate$", folded(header)))


def _says_new(words: set[str]) -> bool | None:
    if words & _CUMULATIVE:
        return None if words & _NEW and not words & (_CUMULATIVE - _SUMS) else False
    return True if words & _NEW else None


def count_in(header: str) -> Count | None:
    """Only a header made wholly of known words counts, so that `cases_per_million` does not."""
    if folded(header) in _WHOLE:
        return Count(*_WHOLE[folded(header)])
    parts = [_segmented(word) for word in tokens(header)]
    words = {word for part in parts for word in part or ()}
    if None in parts:
        return None
    if not (subject := _subject(words)):
        return Count("cases", True if words & _NEW else None) if words & DISEASES else None
    return Count(subject, _says_new(words))


def is_disease(text: str) -> bool:
    return folded(text) in DISEASES


def without_qualifiers(header: str) -> tuple[str, bool | None]:
    """A header's other words run together, and whether those left out say that it holds new counts."""
    words = tokens(header)
    rest = "".join(word for word in words if word not in _CUMULATIVE | _NEW | _FILLER | {"confirmed"})
    return rest, _says_new({*words})


def count_and_region(header: str) -> tuple[Count, str] | None:
    """Split a header like `Cases_Guinea` or `Guinea new deaths`."""
    cuts = list(re.finditer(r"[\s_:.-]+", header))
    splits = [(header[: cut.start()], header[cut.end() :]) for cut in reversed(cuts)]
    splits += [(header[cut.end() :], header[: cut.start()]) for cut in cuts]
    for what, where in splits:
        # "New" at the region's edge belongs to the region: Cases_New York.
        if where and (count := count_in(what)) and not (header.startswith(what) and tokens(what)[-1] == "new"):
            return count, where
    return None


def date_rank(header: str) -> int | None:
    """Lower is a surer sign of the date column; None is no sign."""
    if folded(header) in ("date", "data", "datum", "fecha"):
        return 0
    if folded(header).endswith("datum"):
        return 1
    return (
        1
        if folded(header) in _DATES
        else 2
        if {"date", "datum", "fecha"} & set(tokens(header)) or names_weeks(header)
        else None
    )


def names_weeks(header: str) -> bool:
    return bool(re.search(r"week(?!day|ly)|woche|semana|semaine|settimana|^wk", folded(header)))


def is_week(header: str) -> bool:
    words = "week|wk|weeknumber|weekno|woche|kw|semana|semaine|settimana"
    return bool(re.fullmatch(f"(mmwr|epi|iso|melde)?({words})", folded(header)))


def names_week_numbers(header: str) -> bool:
    """Wider than `names_weeks`, since it is asked only of numbers from 1 to 53 beside a year."""
    return names_weeks(header) or bool(_WEEKS.intersection(tokens(header)) or re.search("[週周]", header))


def names_years(header: str) -> bool:
    return bool(re.search("year|^yr$|jahr|^ano|^anio|^anno|annee|年", folded(header)))


def names_other_numbers(header: str) -> bool:
    """Small numbers that run on as weeks do."""
    return names_parts(header) or is_code(header) or bool(_NOT_WEEKS.intersection(tokens(header) or ["id"]))


def names_mmwr_weeks(header: str) -> bool:
    """The CDC's weeks, which are the Americas' epidemiological weeks too."""
    return bool(re.search("mmwr|epiweek|cdcweek|semanaepi|^yearandweek$", folded(header)))


def names_incidence(header: str) -> bool:
    """Some mean new counts by it, and some a rate."""
    return "incidenc" in folded(header)


def names_first_days(header: str) -> bool:
    return bool(re.search(r"start|^from|begin|commenc|weekof$|^wc$|inicio|debut|inizio", folded(header)))


def names_last_days(header: str) -> bool:
    """Whole words, or a run of them that ends so: "calendar" holds "end" too."""
    words = {"end", "ending", "ended", "to", "until", "fin", "fine", "bis", "ende"}
    return bool(words.intersection(tokens(header)) or re.search(r"end(ing|ed)?(date|day)?$", folded(header)))


def region_rank(header: str) -> int | None:
    """Lower is a surer sign. A place's word may be followed by one that says it is a name or a code."""
    name = folded(header)
    if name not in _REGION_RANKS and (match := _NAME_OR_CODE.fullmatch(name)) and match[1] in _REGION_RANKS:
        return _REGION_RANKS[match[1]] + len(_REGION_RANKS) * (match[2] != "name")
    return _REGION_RANKS.get(name)


def is_code(header: str) -> bool:
    return folded(header) in _words(_CODES) or (region_rank(header) or 0) >= len(_REGION_RANKS)


def is_identifier(header: str) -> bool:
    return tokens(header)[-1:] in (["id"], ["uuid"])


def names_assays(header: str) -> bool:
    """Its rows are measurements of one sample."""
    return bool(_ASSAYS.intersection(tokens(header)))


def names_no_place(header: str) -> bool:
    return names_assays(header) or bool(_NO_PLACES.intersection(tokens(header)))


def is_population(header: str) -> bool:
    return bool(_POPULATIONS.fullmatch(folded(header)))


def is_bookkeeping(header: str) -> bool:
    return not header.strip() or folded(header) in _INDEXES


def is_value(header: str) -> bool:
    return folded(header) in _VALUES


def is_small_area(header: str) -> bool:
    return folded(header) in _words(_SMALL_AREAS) or "kreis" in folded(header)


def names_parts(header: str) -> bool:
    return bool(_PARTS.search(folded(header)))


def names_ages(header: str) -> bool:
    return bool(re.search(_AGES, folded(header)))


def names_things(header: str) -> bool:
    return bool(_THINGS.search(folded(header)))


def names_releases(header: str) -> bool:
    return bool(_RELEASES.search(folded(header)))


def is_total(label: str) -> bool:
    return bool(_TOTALS.fullmatch(folded(label)))
