"""Earlier seasons, for forecasts to learn from. Each is one late release, so it is cut at the forecast's date."""

import logging
from dataclasses import dataclass, field

import pandas as pd

from epifit.calendar import last_day_of_week
from epifit.errors import EpifitError
from epifit.ingest.lookup import read_published
from epifit.ingest.places import us_state
from epifit.ingest.releases import addresses
from epifit.ingest.releases.download import fetch
from epifit.ingest.sources.us_hospitals import NATION
from epifit.settings.data import DataOptions

log = logging.getLogger(__name__)

# COVID-19 and the response to it, not influenza, shaped these weeks.
_PANDEMIC = slice("2020-03-01", "2021-09-01")
# Much influenza-like illness is something else, and goes on all year. This share of a year's low is taken off.
_BACKGROUND, _MIN_PERCENT = 0.7, 0.02
# Its series begin in November 2024. So do those of RSV, whose earlier counts are far too low to learn from.
_SHORT_HUB = "covidhub"
CREDIT = "Past seasons: the CDC's ILINet, as saved by the Reich Lab."


@dataclass(frozen=True)
class History:
    """Tables over (week, region). Any may be empty."""

    illness: pd.DataFrame = field(default_factory=pd.DataFrame)  # ILINet's percentage of visits, less its background
    illness_visits: pd.DataFrame = field(default_factory=pd.DataFrame)
    admissions: pd.DataFrame = field(default_factory=pd.DataFrame)  # the source's own, from before its first week

    def until(self, day: pd.Timestamp) -> "History":
        tables = self.illness, self.illness_visits, self.admissions
        return History(*(table if table.empty else table[:day] for table in tables))


def _by_week(weeks: pd.Series, places: pd.Series, values: pd.Series) -> pd.DataFrame:
    keys = {word: (state := us_state(word)) and state.postal for word in places.unique()} | {
        NATION: NATION,
        "USA": NATION,
    }
    rows = pd.DataFrame({"week": weeks, "region": places.map(keys), "value": pd.to_numeric(values, errors="coerce")})
    return rows.dropna().pivot_table(index="week", columns="region", values="value").asfreq("7D")


def _ilinet(settings: DataOptions) -> tuple[pd.DataFrame, pd.DataFrame]:
    rows = read_published(fetch(addresses.ILINET, settings.data / "downloads", settings.urls)[0], low_memory=False)
    rows = rows[[bool((state := us_state(name)) and not state.territory) for name in rows["region"]]]
    weeks = pd.Series(last_day_of_week(pd.to_datetime(rows["week_start"]).to_numpy()), rows.index)
    share, visits = (_by_week(weeks, rows["region"], rows[name]) for name in ("unweighted_ili", "ilitotal"))
    share = share.where(share > 0)
    share = (share - _BACKGROUND * share.rolling(52, min_periods=1).quantile(0.1)).clip(lower=_MIN_PERCENT)
    share.loc[_PANDEMIC] = None
    return share, visits.reindex_like(share)


def _earlier_admissions(settings: DataOptions) -> pd.DataFrame:
    path = fetch(addresses.COVID_ADMISSIONS, settings.data / "downloads", settings.urls)[0]
    rows = read_published(path, dtype={"location": str})
    return _by_week(pd.to_datetime(rows["week_ending_date"]), rows["location"], rows["value"])


def read_history(settings: DataOptions, source: str) -> History:
    """What cannot be had is left out, with a warning."""
    illness = visits = admissions = pd.DataFrame()
    try:
        illness, visits = _ilinet(settings)
    except (EpifitError, ValueError, KeyError) as error:
        log.warning("The forecast cannot learn from ILINet's past seasons. %s", error)
    try:
        admissions = _earlier_admissions(settings) if source == _SHORT_HUB else admissions
    except (EpifitError, ValueError, KeyError) as error:
        log.warning("The forecast cannot learn from admissions before the hub's first week. %s", error)
    return History(illness, visits, admissions)
