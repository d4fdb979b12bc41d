"""Forecasts at past dates, scored on the weeks that followed."""

import numpy as np
import pandas as pd

from epifit.calendar import WEEK, Weeks
from epifit.fit.seeds import region_seed
from epifit.forecasting.result import Forecast, reported_weeks
from epifit.forecasting.scoring import HORIZONS, baseline, scores, summarise_scores, weighted_interval_score
from epifit.series import CaseSeries

HINDSIGHT = (
    "Each forecast saw only the days up to its date, but in today's edition of the data. That is hindsight about "
    "revisions, which forecasters working in real time did not have."
)
BASELINE = "The baseline repeats the last week, with the spread of past weekly changes. Large regions weigh most."
_MEMBER_WIS = "_member_wis"
_MOVING, _SMALL_COUNT = 1.2, 5.0


def last_week_over(series: CaseSeries, day: pd.Timestamp) -> pd.Timestamp:
    """The end of the last week that was over by `day`, so that no day is both fitted and scored."""
    weeks = series.between(until=day).weeks
    return weeks.last_end(min(day, weeks.end_of(series.last_date)))


def phase_of(reported: pd.Series, reference: pd.Timestamp, small: float = _SMALL_COUNT) -> str:
    """By the two weeks after `reference` against the two up to it, and by the highest week within half a year.

    `small` is added to both, so that chance alone makes no trend.
    """
    before, after = (reported[reference + (step - 1) * WEEK : reference + step * WEEK].mean() for step in (0, 2))
    ratio = (after + small) / (before + small)
    if ratio > _MOVING or ratio < 1 / _MOVING:
        return "rising" if ratio > 1 else "falling"
    highest = reported[reference - 26 * WEEK : reference + 26 * WEEK].max()
    return "near the peak" if before >= highest / 2 else "low and level"


def scored(forecast: Forecast, final: CaseSeries, day: pd.Timestamp, truth: pd.Series | None = None) -> pd.DataFrame:
    """Against the `final` series, or a hub's `truth` for the counts. The baseline sees what the forecast saw."""
    reference, tables = forecast.reference_date, []
    rng = np.random.default_rng(region_seed(forecast.plan.premises.seed, final.region))
    for name, signal in forecast.signals.items():
        reported = reported_weeks(final, signal, Weeks.ending(reference))
        reported = truth if truth is not None and signal.is_count else reported
        past, observed = forecast.reported(name).dropna().to_numpy(), reported.reindex(forecast.week_ends).to_numpy()
        if not len(past):
            continue
        theirs = {f"baseline_{score}": values for score, values in scores(baseline(past, rng), observed).items()}
        members = {
            f"{member.name}{_MEMBER_WIS}": weighted_interval_score(member.quantiles, observed)
            for member in forecast.members_of(name)
        }
        about = {
            "region": final.region,
            "date": day,
            "series": name,
            "horizon": np.arange(1, HORIZONS + 1),
            "week_ending": forecast.week_ends,
            "phase": phase_of(
                reported, reference, _SMALL_COUNT if signal.is_count else 0.01 * reported.quantile(0.95) + 1e-12
            ),
            "warned": bool(forecast.faults or forecast.cautions),
            "observed": observed,
        }
        tables.append(pd.DataFrame(about | scores(forecast.quantiles(name), observed) | theirs | members))
    return pd.concat(tables, ignore_index=True).dropna(subset="observed") if tables else pd.DataFrame()


def member_scores(table: pd.DataFrame, against: str = "baseline_wis") -> dict[str, float]:
    """Each member's relative WIS, on the forecasts that it took part in."""
    columns = [column for column in table if column.endswith(_MEMBER_WIS) and table[column].notna().any()]
    return {
        column.removesuffix(_MEMBER_WIS): float(table[column].sum() / table[against][table[column].notna()].sum())
        for column in columns
    }


def by_signal(table: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """Deaths first, then the others in the preset's order."""
    return dict(sorted(table.groupby("series", sort=False), key=lambda item: item[0] != "deaths"))


def share_warned(table: pd.DataFrame) -> float:
    return float(table.groupby(["region", "date"])["warned"].first().mean())


def conclusions(table: pd.DataFrame) -> list[str]:
    found = {name: summarise_scores(rows) for name, rows in by_signal(table).items()}
    return [
        f"Weekly {name}: relative WIS {own['relative_wis']:.2f} over {own['forecasts']:,} forecasts "
        f"(under 1 beats the baseline), and {own['relative_log_wis']:.2f} on the log scale. The 50% and 95% "
        f"intervals held {own['coverage_50']:.0%} and {own['coverage_95']:.0%} of weeks."
        for name, own in found.items()
    ] + [f"{share_warned(table):.0%} of the forecasts came with a warning."]
