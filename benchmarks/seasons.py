"""Score forecasts and projections over many seasons, each made only from what came before it.

    EPIFIT_MIRROR=... python benchmarks/seasons.py [--only "influenza 2024" ...] [--every WEEKS] [--table FILE]

The hubs' own scores are read from the folder `hubs` beside the mirror.
"""

import argparse
import logging
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

import epifit
from epifit.calendar import DAY, WEEK, Weeks
from epifit.execution.processes import Lost, run_all
from epifit.forecasting.backtest import member_scores, scored
from epifit.forecasting.dispatcher import dispatch
from epifit.forecasting.hubs.scores import HubScores, peak_scores, rate_change_scores, read_truth
from epifit.forecasting.hubs.submission import location_of
from epifit.forecasting.result import Forecast, reported_weeks
from epifit.plan.forecasts.methods import plan_forecasts
from epifit.settings.fit import FitSettings
from season_rounds import HUBS, SEASONS

PEAK_WEEKS, LAST_PEAK_ROUND = pd.date_range("2024-11-23", "2025-05-31", freq=WEEK), "2025-02-01"


def total_held(forecast: Forecast, final: epifit.CaseSeries, name: str) -> bool:
    """Whether the 90% interval holds the season's total, over the weeks that the final series has."""
    whole = forecast.seasons[name].whole
    truth = reported_weeks(final, forecast.signals[name], Weeks.ending(forecast.reference_date))
    truth = truth.reindex(whole.columns).dropna()
    lower, upper = whole[truth.index].sum(axis=1).quantile([0.05, 0.95])
    return bool(lower <= truth.sum() <= upper)


def measured(every: int | None, title: str) -> dict[str, pd.DataFrame]:
    logging.disable(logging.WARNING)
    season = replace(SEASONS[title], every=every or SEASONS[title].every)
    finals, rounds = season.rounds()
    hubs_truth = read_truth(HUBS / season.hub / "truth.csv") if season.hub in ("flusight", "covidhub") else {}
    last_truth = read_truth(HUBS / "flusight" / "truth-2025-07-09.csv") if title == "influenza 2024-25" else {}
    weekly, changes, peaks = [], [], []
    for one in rounds:
        plans, pool = plan_forecasts(
            one.known, FitSettings(disease=season.disease), "ensemble", lambda one=one: one.pool
        )
        for key, made in dispatch(plans, pool, one.reference).items():
            if not isinstance(made, Forecast):
                continue
            location = location_of(finals[key])
            table = scored(made, finals[key], one.day, hubs_truth.get(location))
            if len(table):
                held = {name: total_held(made, finals[key], name) for name in made.seasons}
                weekly.append(table.assign(location=location, total_held=table["series"].map(held)))
            if location in last_truth and "admissions" in made.paths:
                changes.append(rate_change_scores(made, last_truth[location]).assign(location=location))
                peaks.append({"location": location} | (peak_scores(made, last_truth[location], PEAK_WEEKS) or {}))
    return {
        "weekly": pd.concat(weekly),
        "changes": pd.concat(changes or [pd.DataFrame()]),
        "peaks": pd.DataFrame(peaks),
    }


def against_respicast(rows: pd.DataFrame) -> dict[str, float]:
    theirs = pd.read_csv(HUBS / "respicast" / "log_wis.csv", parse_dates=["origin_date"]).dropna()
    rows = rows.assign(origin_date=rows["date"] + 10 * DAY, horizon=(rows["week_ending"] - rows["date"]) // WEEK)
    both = rows.merge(theirs, on=["origin_date", "location", "horizon"])
    sums = both[["log_wis", "respicast-hubEnsemble"]].sum() / both["respicast-quantileBaseline"].sum()
    return {"hub's baseline": sums.iloc[0], "hub's ensemble": sums.iloc[1], "tasks": len(both) / len(theirs)}


def summary_row(title: str, signal: str, rows: pd.DataFrame) -> dict[str, object]:
    season, score = SEASONS[title], "log_wis" if signal == "consultations" else "wis"
    near, members = rows[rows["phase"] == "near the peak"], member_scores(rows)
    found = {
        "season": title + "*" * season.set_aside,
        "signal": signal,
        "rounds": rows["date"].nunique(),
        "WIS": rows[score].sum() / rows[f"baseline_{score}"].sum(),
        "near the peak": near[score].sum() / near[f"baseline_{score}"].sum(),
        "95%": rows["covered_95"].mean(),
        "total held": rows["total_held"].mean(),
    } | (members if score == "wis" else {})
    if season.hub == "respicast":
        return found | against_respicast(rows)
    if season.hub and signal == "admissions":
        locations = dict(zip(rows["region"], rows["location"], strict=True))
        theirs = HubScores.read(HUBS / season.hub / "wis.csv").compared(rows, locations)["relative_wis"]
        ensemble = next(value for name, value in theirs.items() if name.endswith("-ensemble"))
        found |= {"hub's baseline": theirs["epifit"], "hub's ensemble": ensemble}
        found |= {name: theirs[f"epifit, {name} member"] for name in members}
    return found


def print_other_targets(changes: pd.DataFrame, peaks: pd.DataFrame) -> None:
    """Beside FluSight's own scores, on the tasks that both have."""

    def theirs(name: str) -> pd.DataFrame:
        path = HUBS / "flusight" / f"{name}-scores.csv"
        return pd.read_csv(path, dtype={"location": str}, parse_dates=["reference_date"])

    keys = ["reference_date", "location"]
    both = changes.merge(theirs("rate-change").dropna(subset="rps_FluSight-ensemble"), on=[*keys, "horizon"])
    print("Rate change, RPS:", both[["rps", "rps_FluSight-ensemble"]].mean().round(3).to_dict(), len(both))
    for name, score in (("peak-week", "log_score"), ("peak-size", "wis")):
        both = peaks[peaks["reference_date"] <= LAST_PEAK_ROUND].merge(theirs(name), on=keys, suffixes=(" ours", ""))
        print(name, both.groupby("model")[[f"{score} ours", score]].agg(["mean", "size"]).round(2), sep="\n")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", default=[""], help="the beginnings of seasons' names")
    parser.add_argument("--every", type=int)
    parser.add_argument("--jobs", type=int)
    parser.add_argument("--table")
    arguments = parser.parse_args()
    titles, rows, weekly = [title for title in SEASONS if title.startswith(tuple(arguments.only))], [], {}
    for place, found in run_all(partial(measured, arguments.every), titles, arguments.jobs):
        if isinstance(found, Lost):
            raise SystemExit(f"{titles[place]}: {found.reason}")
        weekly[titles[place]] = found["weekly"]
        rows += [summary_row(titles[place], *one) for one in found["weekly"].groupby("series")]
        if len(found["peaks"]):
            print_other_targets(found["changes"], found["peaks"])
    table = pd.DataFrame(rows).sort_values(["signal", "season"])
    print(table.round(3).replace(np.nan, "").to_string(index=False), "\n* was set aside.")
    if arguments.table:
        pd.concat(weekly, names=["season"]).to_csv(arguments.table)


if __name__ == "__main__":
    main()
