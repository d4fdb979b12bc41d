"""Sections that a region's report has under either objective."""

import numpy as np
import pandas as pd
import xarray as xr

from epifit.analysis.curves import Interval, Replay
from epifit.analysis.experiments import STUDY_FOLLOW_UP_DAYS, dose_response, intervention_effects
from epifit.analysis.scenarios import (
    AS_FITTED,
    NEVER_LIFTED,
    NO_INTERVENTION,
    STANDARD,
    difference,
    has_scenarios,
    main_outcome,
    own_scenarios,
    scenario_end,
    shown_runs,
)
from epifit.analysis.statements.reporting import data_notes
from epifit.analysis.stitching import transmission
from epifit.fit.record import FitRecord
from epifit.models.virus_pool import PoolModel
from epifit.report.figures.curves import scenario_chart, transmission_chart
from epifit.report.figures.experiments import experiments_chart
from epifit.report.figures.parameters import history_chart
from epifit.report.page import Block, Picture, Section, Table
from epifit.series import IMPORTED, TESTS
from epifit.wording import day


def basis(record: FitRecord) -> str:
    if record.sampled:
        return "Ranges are 90% intervals."
    if record.has_spread:
        return "Ranges hold 90% of the equally good fits, and are not a posterior."
    return "This is the best fit alone, with no uncertainty."


def transmission_section(record: FitRecord, meaning: str) -> Section:
    table, problem = transmission(record), record.latest.problem
    text = f"R(t) is {meaning}: above 1, the outbreak grows."
    if problem.context.alpha:
        text = " ".join([*problem.context.alpha.meaning(), text])
    if problem.observed:
        informed = record.latest.density.design.last_informed
        if informed < record.latest.end:
            text += f" After {day(informed)} it is a projection: most of those infections are not yet reported."
    picture = Picture("transmission", transmission_chart(record, table), f"Transmission over time. {basis(record)}")
    return Section("Transmission", [text, picture, Table("transmission", table, shown=False)])


def plan_section(record: FitRecord) -> Section | None:
    table = Table("plan", pd.DataFrame(record.decisions), "What was decided before the fit, and why.")
    return Section("Plan", [table], folded=True) if record.decisions else None


def scenario_table(runs: xr.Dataset, last_data: pd.Timestamp) -> pd.DataFrame:
    kind, rows = main_outcome(runs), []
    saved, cost = (
        ("lives saved", "lives cost by lifting")
        if kind == "deaths"
        else ("infections averted", "infections added by lifting")
    )
    names = runs.indexes["scenario"]
    gaps = {saved: (NO_INTERVENTION, AS_FITTED), cost: (AS_FITTED, NEVER_LIFTED)} if NO_INTERVENTION in names else {}
    gaps |= {f"further {saved}: {name}": (AS_FITTED, name) for name in names if name not in STANDARD}
    compared = runs[kind].notnull().any("draw").all("scenario").to_series()
    for when in sorted({last_data, runs.indexes["date"][-1], compared.index[compared][-1]}):
        draws = {f"{kind}: {name}": runs[kind].sel(scenario=name, date=when).to_numpy() for name in names}
        draws |= {label: difference(runs, *pair, when, kind) for label, pair in gaps.items()}
        period = "projection" if when > last_data else "within the data"
        rows += [
            (label, when, period, *np.round(Interval.of(values)))
            for label, values in draws.items()
            if not np.isnan(values).all()
        ]
    return pd.DataFrame(rows, columns=["quantity", "by", "period", "median", "lower", "upper"])


def scenario_section(record: FitRecord) -> Section | None:
    if not has_scenarios(record):
        return None
    until, first, replay = scenario_end(record), record.opening, Replay(record.opening)
    runs = shown_runs(record, replay, until, own_scenarios(record))
    table = scenario_table(runs, replay.end)
    # The headline uses every draw and this table a subset: show the same figure in both.
    for label in ("lives saved", "infections averted"):
        if record.sampled and (name := label.replace(" ", "_")) in first.posterior:
            headline = (table["quantity"] == label) & (table["by"] == first.counterfactual_end)
            table.loc[headline, ["median", "lower", "upper"]] = np.round(Interval.of(first.posterior[name].to_numpy()))
    reported = record.series.counts["deaths"].dropna()
    figure = scenario_chart(runs, record.series.title, replay.end, reported, record.premises.interventions)
    text = (
        f"Everything after {day(replay.end)} is a projection of the fitted curve, not a forecast: it "
        "assumes that nothing new happens."
    ) * bool(until > replay.end)
    if NO_INTERVENTION in runs["scenario"]:
        since = replay.start + pd.Timedelta(days=replay.counterfactual_start)
        held = f"α = 1 from {day(since)} on" if replay.counterfactual_start else "α = 1"
        text = f"Each fit is run again with no intervention ({held}), and with α never lifted from its lowest. {text}"
    else:
        text = f"{record.model} has no intervention, so it cannot say what one changed. {text}"
    blocks: list[Block] = [
        text,
        Picture("scenarios", figure, f"Cumulative {main_outcome(runs)} by scenario. {basis(record)}"),
    ]
    blocks.append(Table("scenarios", table, basis(record)))
    if truth := (record.series.truth or {}).get("lives_saved"):
        blocks.append(f"The true number of lives saved in this simulated outbreak is {truth:,.0f}.")
    return Section("The first wave" if record.is_nested else "Scenarios", blocks)


def experiments_section(record: FitRecord) -> Section | None:
    replay = Replay(record.latest, 300)
    if not isinstance(replay.model, PoolModel) or replay.model.direct or not record.has_spread:
        return None
    if record.is_long or not record.latest.sized:
        return None
    effects, response = intervention_effects(replay), dose_response(replay)
    caption = (
        f"Left: people infected {STUDY_FOLLOW_UP_DAYS} days after α is set on {day(replay.end)}, in place of the "
        f"fitted α. Right: how the risk of infection falls as the virus pool shrinks. {basis(record)}"
    )
    picture = Picture("interventions", experiments_chart(record.series.title, effects, response), caption)
    tables = Table("interventions", effects, shown=False), Table("dose-response", response, shown=False)
    return Section("Further interventions", [picture, *tables], folded=True)


def lineage_section(record: FitRecord) -> Section | None:
    if record.lineage is None:
        return None
    fits = [*record.lineage.earlier, record.estimates()]
    rows = [
        (name, fit.created[:16].replace("T", " "), fit.data_until, *fit.values[name])
        for name in fits[-1].values
        for fit in fits
        if name in fit.values
    ]
    table = pd.DataFrame(rows, columns=["quantity", "fitted (UTC)", "data until", "median", "lower", "upper"])
    caption = "Each fit's median and 90% interval, oldest first. Lives saved are up to that fit's own last data day."
    blocks: list[Block] = [
        list(record.lineage.changes),
        Picture("history", history_chart(record.series.title, table), caption),
    ]
    latest = table.groupby("quantity", sort=False).tail(2)
    return Section("Since the last fit", [*blocks, Table("last-change", latest), Table("history", table, shown=False)])


def data_quality_section(record: FitRecord) -> Section:
    counts, notes = record.series.counts, data_notes(record)
    present = ", ".join(f"{name} on {days}" for name, days in counts.count().items() if days)
    size = f"The population is {record.series.population:,.0f}. " if record.series.population else ""
    text = (
        f"From {day(counts.index[0])} to {day(counts.index[-1])}, days with a report: {present}. "
        f"{size}A missing report is not a zero, and the stored series stays as reported. "
    )
    blocks: list[Block] = [text + ("Noted, repaired or left out:" if notes else "Nothing needed repair.")]
    totals = ["recovered", TESTS, IMPORTED, *(one.name for one in record.premises.disease.signals if one.is_total)]
    table = record.series.to_frame().rename(columns={name: f"cumulative_{name}" for name in totals})
    return Section("Data quality", [*blocks, *([notes] if notes else []), Table("data", table, shown=False)])


def provenance(record: FitRecord) -> str:
    versions = ", ".join(
        f"{name} {value}" for name, value in record.provenance.items() if name not in ("created", "start")
    )
    start = "from the last posterior" if record.provenance.get("start") == "warm" else "from scratch"
    return (
        f"Fitted {start} on {record.provenance.get('created', '')[:10]} with seed {record.premises.seed}, by "
        f"{versions}."
    )
