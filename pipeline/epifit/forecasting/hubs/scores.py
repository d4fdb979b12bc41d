"""A hub's own scores and truth, to set a backtest beside real submissions; and its other targets scored."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from epifit.calendar import WEEK
from epifit.errors import InputError
from epifit.forecasting.backtest import member_scores
from epifit.forecasting.hubs import derived
from epifit.forecasting.result import Forecast
from epifit.forecasting.scoring import QUANTILES, scores

_TASK = ["reference_date", "location", "horizon"]
_WORST_LOG_SCORE = 10.0


def _read(path: Path, columns: list[str], flag: str) -> pd.DataFrame:
    try:
        table = pd.read_csv(path, dtype={"location": str})
        return table.assign(**{columns[0]: pd.to_datetime(table[columns][columns[0]])})
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path given to {flag}.") from None
    except (ValueError, KeyError):
        raise InputError(f"{flag} needs a CSV file with the columns {', '.join(columns)}; {path} is not one.") from None


def read_truth(path: Path) -> dict[str, pd.Series]:
    """Weekly counts by the hub's location."""
    table = _read(path, ["date", "location", "value"], "--truth").drop_duplicates(["date", "location"], keep="last")
    values = pd.to_numeric(table["value"], errors="coerce").set_axis(table["date"])
    return {location: own.sort_index() for location, own in values.groupby(table["location"].to_numpy())}


@dataclass(frozen=True)
class HubScores:
    """`table` has a row for each task and a column of WIS for each model. The hub's horizon 0 is our 1."""

    table: pd.DataFrame
    baseline: str

    @classmethod
    def read(cls, path: Path) -> "HubScores":
        table = _read(path, _TASK, "--hub-scores").set_index(_TASK).select_dtypes("number")
        if not (baselines := [name for name in table if "baseline" in name.lower()]):
            raise InputError(f"{path} needs a column of WIS for the hub's baseline, with 'baseline' in its name.")
        return cls(table, baselines[0])

    @property
    def last_data_weeks(self) -> pd.DatetimeIndex:
        return self.table.index.unique("reference_date").sort_values() - WEEK

    def compared(self, ours: pd.DataFrame, locations: dict[str, str]) -> dict[str, Any]:
        """Summed WIS over the hub baseline's, for each model on those of our tasks that it has."""
        tasks = {
            "reference_date": ours["week_ending"] - (ours["horizon"] - 1) * WEEK,
            "location": ours["region"].map(locations),
            "horizon": ours["horizon"] - 1,
        }
        both = ours.assign(**tasks).merge(self.table.dropna(subset=self.baseline).reset_index(), on=_TASK)
        if both.empty:
            raise InputError("--hub-scores has none of these dates and regions. Change --first and --last.")
        models = {"epifit": "wis"} | {name: name for name in self.table if both[name].notna().any()}
        relative = {
            name: float(both[column].sum() / both[self.baseline][both[column].notna()].sum())
            for name, column in models.items()
        }
        relative |= {f"epifit, {name} member": score for name, score in member_scores(both, self.baseline).items()}
        ranked = dict(sorted(relative.items(), key=lambda item: item[1]))
        return {"tasks": len(both), "coverage_95": float(both["covered_95"].mean()), "relative_wis": ranked}


def pmf_scores(chances: np.ndarray, observed: int) -> dict[str, float]:
    """For ordered categories, of which the one at `observed` came about. Lower is better.

    The ranked probability score is summed over the categories. The log score is -ln p, and at most 10.
    """
    errors = np.cumsum(chances) - (np.arange(len(chances)) >= observed)
    least = np.exp(-_WORST_LOG_SCORE)
    return {"rps": float(errors @ errors), "log_score": float(-np.log(max(chances[observed], least)))}


def rate_change_scores(forecast: Forecast, truth: pd.Series, signal: str = "admissions") -> pd.DataFrame:
    """A row for each week that `truth`, the final counts by date, can judge. Dates and horizons are FluSight's."""
    chances, rows = derived.rate_change_chances(forecast, signal), []
    changes = truth.reindex(forecast.week_ends).to_numpy(float) - truth.get(forecast.reference_date, np.nan)
    for horizon, place in enumerate(derived.change_categories(changes, forecast.series.known_population())):
        if chances is not None and not np.isnan(changes[horizon]):
            task = {"reference_date": forecast.week_ends[0], "horizon": horizon, "observed": derived.CATEGORIES[place]}
            rows.append(task | pmf_scores(chances[horizon], place))
    return pd.DataFrame(rows, columns=["reference_date", "horizon", "observed", "rps", "log_score"])


def peak_scores(
    forecast: Forecast, truth: pd.Series, weeks: Sequence[pd.Timestamp], signal: str = "admissions"
) -> dict[str, Any] | None:
    """The peak among `weeks`: `log_score` and `rps` for its week, and `wis` and `in95` for its size.

    Of weeks that tie, the first is the peak. None if the forecast or `truth` has none of the weeks.
    """
    final = truth.reindex(pd.DatetimeIndex(weeks).sort_values())
    chances = derived.peak_week_chances(forecast, signal, final.index)
    sizes = derived.peak_sizes(forecast, signal, final.index)
    if chances is None or sizes is None or final.isna().all():
        return None
    size = scores(np.quantile(sizes, QUANTILES).round(), np.array(final.max()))
    return (
        {"reference_date": forecast.week_ends[0], "peak_week": final.idxmax(), "peak": float(final.max())}
        | pmf_scores(chances.to_numpy(), int(final.argmax()))
        | {"wis": float(size["wis"]), "in95": bool(size["covered_95"])}
    )
