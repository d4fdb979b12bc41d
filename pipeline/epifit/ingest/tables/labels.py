"""What a header or a cell says of the numbers that it labels: their unit, their subject, or whom they leave out."""

import re

from epifit.ingest.tables.headers import DISEASES, SUBJECTS, is_total, tokens
from epifit.series import folded
from epifit.settings.ages import age_band
from epifit.settings.sections import OLDEST

# Whole words, since "moderate" and "Emirates" are no rates, and "cases per day" are counts.
_RATE = re.compile(
    r"\b(\w*(ion|ence|ity|case|death|attack|ili|ari))?rates?\b|\b(ratio|percent\w*|pct|perc|proportion|prop|share|cfr"
    r"|positivity|prevalence|tasas?|taxas?|taux|tasso|inzidenz|anteil|prozent|porcentaje|pourcentage|100 ?k)\b"
    r"|率|定点?当"
    r"|\b(per|por|pro|pour|par|je|на) ?(1 ?0+k?|1m|capita|mill\w+|thousand|hundred|mil|cent|pop\w*|person)\b"
)
_SMOOTHED = re.compile(r"\b(smooth\w*|rolling|moving|mean|avg|average|ma 7|media|promedio|moyenne|mittel\w*)\b")
_COUNT_UNITS = re.compile(
    r"(absolute|raw)?(numbers?|counts?|n|nr|persons?|people|absolute?|anzahl|numero|nombre|aantal|antal)(of\w+)?"
)
_OTHER_DISEASES = {"covid", "covid19", "corona", "coronavirus", "sars", "pneumonia", "grippe", "gripe"}
_MENTIONS = {
    "deaths": SUBJECTS["deaths"],
    "recovered": SUBJECTS["recovered"],
    "active": SUBJECTS["active"],
    "admissions": {"admission", "admissions", "admitted", "ingresos"},
    "occupancy": {"occupancy", "occupied", "inpatients"},
    "cases": SUBJECTS["cases"],
    "tests": {"tests", "testing", "tested"},
}
_PLURALS = {
    "cases": {"cases", "infections", "casos", "casi", "cas", "falle", "faelle"},
    "deaths": SUBJECTS["deaths"] - {"dead", "died"},
}
_SEXES = re.compile(
    r"[mfw]|(fe)?males?|(wo)?men|hombres?|mujer(es)?|hommes?|femmes?|mannlich|weiblich|masculino|femenino"
)
_KINDS_OF_CASE = re.compile(r"suspect(ed)?|probable|possible|imported|local|severe|excess|(fe)?males?|hospitali[sz]ed")
IMPORTED_CASE = re.compile("import(ed|ado|e|iert)?s?(cases?)?|travel(related|associated)?|abroad|overseas")
_LOCAL = re.compile(
    "(local(ly)?|domestic|autochth?on\\w*|autocton\\w*|community|indigenous)(acquired|cases?|transmission)?"
)
YES = {"1", "yes", "y", "true", "si", "sim", "oui", "ja"}
_NO = {"0", "no", "n", "false", "nao", "non", "nein"}
_UNKNOWN = re.compile(r"unknown|missing|other|notstated|unbekannt|desconocido|inconnu")
_AGES = re.compile(r"a?(\d+)\s*(?:(?:-|–|to|_)\s*a?(\d+)|(\+))|(?:<|under)\s*(\d+)")
_DISCARDED = re.compile(
    r"(case|caso|cas)?(discard|descartad|ecarte|scartat|verworfen|ruledout|notacase|noncase|nocase$|omiterror|keinfall"
    r"|noncas|denotified|noesuncaso|nocaso|naocaso)(ed|e?|[oa]s?)(case)?"
)
_NEGATIVE = re.compile(r"negati(ve|vo|va|f|v)|notdetected|excluded|rejected")


def _spaced(text: str) -> str:
    return re.sub(r"(?<=[^\W\d])(?=\d)", " ", " ".join(tokens(text)))


def is_rate(text: str) -> bool:
    """A rate, a ratio or a percentage. The 95% of an interval is none."""
    return bool(re.search(r"(?<!\d)[%‰]|/ ?100[ ,.]?0", text) or _RATE.search(_spaced(text)))


def is_smoothed(text: str) -> bool:
    return bool(_SMOOTHED.search(_spaced(text)))


def is_unit(text: str) -> bool:
    return is_rate(text) or bool(_COUNT_UNITS.fullmatch(folded(text)))


def diseases_in(text: str) -> set[str]:
    return {word.removesuffix("19") for word in tokens(text) if word in DISEASES or word in _OTHER_DISEASES}


def is_disease_alone(text: str) -> bool:
    return all(word.isdigit() or diseases_in(word) for word in tokens(text)) and bool(diseases_in(text))


def is_all_causes(text: str) -> bool:
    return bool(re.search("allcause|todaslascausas|toutescauses|alleursachen", folded(text)))


def is_kind_of_case(text: str) -> bool:
    """The other half of a header such as "Probable cases", which names no region."""
    return bool(diseases_in(text) or is_all_causes(text) or _KINDS_OF_CASE.fullmatch(folded(text)))


def are_measures(texts: list[str]) -> bool:
    """Whether most of a column's texts are units or diseases, and so no places. N is the north, and NR Nauru."""
    distinct = list(dict.fromkeys(texts))[:50]
    found = sum((len(text) > 2 or text == "%") and bool(is_unit(text) or diseases_in(text)) for text in distinct)
    return found > 0 and 2 * found >= len(distinct)


def subject_mentioned(text: str) -> str | None:
    """What a label or a file's name says is counted, if that is one thing. Confirmed deaths are deaths."""
    words = set(tokens(text))
    subjects = [subject for subject, known in _MENTIONS.items() if words & known]
    if not subjects or ("cases" in words and subjects[0] != "cases"):
        return None
    return subjects[0]


def mentions_many(text: str, subject: str) -> bool:
    """As `probable_cases` does, and `case_id` does not."""
    return bool(_PLURALS.get(subject, set()).intersection(tokens(text)))


def mentions_hospital(text: str) -> bool:
    """Hospitalisations may be arrivals, or the people present."""
    return bool(re.search(r"hospitali[sz]", folded(text)))


def age_range(label: str) -> tuple[float, float] | None:
    match = _AGES.match(label.lower())
    if match is None:
        band = None if label.strip().isdecimal() else age_band(label)
        return band and (band[0], float("inf") if band[1] == OLDEST else band[1])
    return (0, int(match[4]) - 1) if match[4] else (int(match[1]), float("inf") if match[3] else int(match[2]))


def _known_groups(texts: list[str]) -> list[str]:
    return [text for text in {*texts} if text and not is_total(text) and not _UNKNOWN.fullmatch(folded(text))]


def is_imported(text: str) -> bool:
    return bool(IMPORTED_CASE.fullmatch(folded(text)))


def are_origins(texts: list[str]) -> bool:
    groups = _known_groups(texts)
    return any(map(is_imported, groups)) and all(is_imported(one) or _LOCAL.fullmatch(folded(one)) for one in groups)


def are_groups(texts: list[str]) -> bool:
    """Of people: by sex, by age or by origin. A column with two of those counts everyone twice."""
    groups = _known_groups(texts)
    return len(groups) > 1 and (
        all(_SEXES.fullmatch(folded(text)) for text in groups) or all(map(age_range, groups)) or are_origins(groups)
    )


def are_flags(texts: list[str]) -> bool:
    words = {*map(folded, texts)}
    return bool(words & YES) and words <= YES | _NO


def is_discarded(text: str, is_status: bool = False) -> bool:
    """A status may go on to give the reason. Elsewhere that would take in "discarded needles"."""
    parts = re.split("[(:;,/–-]", text) if is_status else []
    return bool(_DISCARDED.fullmatch(folded(text))) or any(
        _DISCARDED.match(folded(one)) for one in [text] * is_status + parts
    )


def is_negative(text: str) -> bool:
    return bool(_NEGATIVE.fullmatch(folded(text)))
