"""The sections of a report on a fit to counts."""

import numpy as np
import pandas as pd

from epifit.analysis.checks import posterior_contraction, predictive_checks
from epifit.analysis.curves import Interval
from epifit.analysis.statements.known_dates import date_effects
from epifit.analysis.statements.signals_used import EXCESS, SURVEYS, fitted_signals, unused_columns, used_names
from epifit.analysis.stitching import weekly_fit
from epifit.fit.record import FitRecord
from epifit.fit.window_fit import WindowFit
from epifit.models.virus_pool import PAPER_MEANINGS
from epifit.observation.design import SignalDesign
from epifit.observation.testing import ELASTICITY
from epifit.report import shared_sections as shared
from epifit.report.epidemic_sections import all_deaths_section, immunity_section, vaccination_section
from epifit.report.figures.curves import fit_chart
from epifit.report.figures.parameters import KNOT, corner_chart, prior_chart, trace_chart
from epifit.report.page import Block, Folded, Picture, Section, Table
from epifit.series import IMPORTED, TESTS
from epifit.wording import chance, day

_MAX_PARAMETERS_SHOWN = 120


def _meanings(window: WindowFit) -> dict[str, str]:
    design = window.density.design
    meanings = {name: f"the paper's {meaning}" for name, meaning in PAPER_MEANINGS.items()}
    meanings |= {"waning": "loss of immunity, per day", "c": "held by convention: it only sets the pool's unit"}
    meanings |= {"lowest_alpha": "α at its lowest within the data", "fatality": "the mean over its knots"}
    meanings |= {name: prior.meaning for name, prior in design.priors.items()}
    for rate in (signal.rate for signal in design.signals.values()):
        for name, when in zip(rate.names, design.dates(rate.knots), strict=False):
            meanings[name] = rate.prior.meaning + (f", {day(when)}" if len(rate.knots) > 1 else "")
    return meanings


def parameter_table(window: WindowFit) -> pd.DataFrame:
    meanings, draws, rows = _meanings(window), window.draws(), []
    verdicts = posterior_contraction(window)["verdict"] if window.sampled else {}
    for name, best in window.best.items():
        row: dict[str, object] = {"parameter": name, "best": best}
        if window.sampled and window.diagnosis:
            row |= Interval.of(draws[name])._asdict()
            row["source"] = verdicts.get(name, "derived" if name in window.posterior else "fixed")
            row["R-hat"] = f"{window.diagnosis.rhat[name]:.3f}" if name in window.diagnosis.rhat else ""
            row["ESS"] = np.minimum(
                window.diagnosis.ess_bulk.get(name, np.nan), window.diagnosis.ess_tail.get(name, np.nan)
            )
        if window.series.truth:
            row["true"] = window.series.truth.get(name, np.nan)
        rows.append(row | {"meaning": meanings.get(name, "")})
    return pd.DataFrame(rows)


def _window_table(record: FitRecord, checks: pd.DataFrame) -> pd.DataFrame:
    passed = checks.groupby("window ending")["passes"].agg(lambda passes: f"{passes.sum()} of {len(passes)}")
    rows = [
        (
            end := part.density.design.end,
            len(part.density.names),
            f"{found.rhat_max:.3f}",
            found.ess_min,
            found.converged,
            passed[end],
        )
        for part in record.windows
        if (found := part.diagnosis)
    ]
    return pd.DataFrame(rows, columns=["window ending", "parameters", "R-hat", "ESS", "converged", "checks passed"])


def _fit_section(record: FitRecord) -> Section:
    caption = "The counts against the fit. A report that covers more or fewer days than usual is scaled to the usual."
    if measurements := [design for design in fitted_signals(record.windows).values() if design.measurement]:
        caption = (
            f"{caption} Other signals are in their own units." if record.latest.sized else "The data against the fit."
        )
    if any(design.noise.kind == "concentration" and 0 in design.counts for design in measurements):
        caption += " A sample below its limit of detection is shown at 0."
    if any(design.measurement and design.measurement.dilutions for design in measurements):
        caption += " The fit goes up and down with each sample's flow."
    if any(
        signal.design.revision_name and not signal.design.reporting_delay for signal in record.latest.density.observed
    ):
        caption += " Provisional weeks are shown with the revision that is expected."
    blocks: list[Block] = [Picture("fit", fit_chart(record), caption), Table("fit", weekly_fit(record), shown=False)]
    if record.sampled:
        caption = (
            "Predictive checks: each observed figure beside the same figure in data that the model generates "
            "(median and 90%). The tail is the share of those above the observed one."
        )
        checks = predictive_checks(record)
        tables: list[Block] = [Table("predictive-checks", checks, caption, shown=not record.is_long)]
        if record.is_long:
            tables.append(Table("windows", _window_table(record, checks), "Each window is a fit of its own."))
        title = f"The fit passes {checks['passes'].sum()} of {len(checks)} predictive checks"
        blocks += [Folded(title, tables)] if checks["passes"].all() else tables
    return Section("Data and fit", blocks)


def _mean_delay(signal: SignalDesign) -> str:
    return signal.delay_name or f"{signal.delay[0]:g}"


def _use(signal: SignalDesign) -> str:
    if not signal.measurement:
        return f"fitted: a share of infections ({signal.rate.name}), {_mean_delay(signal)} days later on average"
    return (
        f"fitted: a {signal.noise.kind} that follows infections {signal.lag.mean:.2g} days later on average, with "
        f"{signal.measurement.basis}"
    )


def _delay_fact(name: str, signal: SignalDesign) -> str:
    shedding = signal.measurement.shedding if signal.measurement else None
    until = "onset" if shedding else name
    fact = f"From infection to {until}: gamma, mean {_mean_delay(signal)} days, SD {signal.delay[1]:g}."
    if shedding:
        return f"{fact} From onset to shedding into {name}: gamma, mean {shedding[0]:g} days, SD {shedding[1]:g}."
    return fact + (f" Each stays a mean of {signal.stay[0]:g} days, SD {signal.stay[1]:g}." if signal.stay else "")


def _signals_section(record: FitRecord) -> Section:
    uses = {name: _use(design) for name, design in fitted_signals(record.windows).items()}
    uses[TESTS] = f"used: ascertainment goes as the number of tests to the power {ELASTICITY}"
    uses[IMPORTED] = "used: these cases infect others, and are not counted as local spread in R"
    uses[SURVEYS] = "fitted: the share infected, a few weeks later; see the predictive checks"
    uses[EXCESS] = "used: they give the share of deaths that were reported, and how that changed"
    rows = [(name, uses[name]) for name in used_names(record.windows)]
    rows += [(name, f"not used: {why}") for name, why in unused_columns(record.series, record.windows).items()]
    blocks: list[Block] = [Table("signals", pd.DataFrame(rows, columns=["column", "use"]))]
    for name, signal in record.latest.density.signals.items():
        if signal.design.weekday_effects or signal.design.weekday_names:
            effects = signal.rhythm(record.latest.draws())
            days = pd.Series(effects, record.latest.density.design.dates(np.arange(7))).sort_index(
                key=lambda d: d.day_of_week
            )
            table = pd.DataFrame([days.round(2).to_numpy()], columns=days.index.day_name())
            blocks.append(Table("weekdays", table, f"The weekly rhythm of {name}: each day's reports over the mean."))
    if unread := record.series.unread:
        blocks.append(f"These columns of {record.series.source} were not read: {', '.join(unread)}.")
    return Section("Signals", blocks)


def _dates_section(record: FitRecord) -> Section | None:
    if (effects := date_effects(record, grouped=True)).empty:
        return None
    caption = (
        f"The change in R around each date, from a few days before it. {shared.basis(record)} It holds all "
        "that changed in those days, and not only the order. Dates that lie close together are one group, since the "
        "counts cannot say which of them did it."
    )
    return Section("Known dates", [Table("known-dates", effects, caption), *record.premises.credits])


def _sensitivity_section(window: WindowFit) -> Section | None:
    if "sensitivity" not in window.groups:
        return None
    outcome = "lives_saved" if "lives_saved" in window.posterior else "infections_averted"
    own = {
        "assumption": "as fitted",
        **Interval.of(window.posterior[outcome].to_numpy())._asdict(),
        "reliable": window.status == "ok",
    }
    others = window.groups["sensitivity"].to_dataframe().reset_index().astype({"reliable": bool})
    table = pd.concat([pd.DataFrame([own]), others], ignore_index=True)
    table = table.round({"median": 0, "lower": 0, "upper": 0, "log_likelihood_change": 1})
    caption = (
        f"{outcome.replace('_', ' ').capitalize()} by {day(window.counterfactual_end)}, with 90% intervals. "
        "The change in mean log-likelihood describes the fit, and is no test between the assumptions. Rows that are "
        "not reliable come from a short run that did not settle."
    )
    return Section(
        "What the answer depends on",
        [Table("sensitivity", table.rename(columns={"log_likelihood_change": "log-likelihood change"}), caption)],
    )


def _parameter_section(record: FitRecord) -> Section:
    text = f"The model's day 0 is {day(record.latest.density.design.start)}. {shared.basis(record)}"
    if record.sampled and "n" in record.latest.posterior:
        after, before = ((record.latest.draws(group=group)["n"] > 1).mean() for group in ("posterior", "prior"))
        text += f" The probability of cooperativity (n > 1) is {chance(after)}; the prior gave it {chance(before)}."
    table = parameter_table(record.latest)
    named = table[~table["parameter"].str.contains(KNOT)]
    named = named[named["source"] != "fixed"] if record.sampled else named
    blocks: list[Block] = [text, Table("named-parameters", named, left_out=["best", "R-hat", "ESS"] * record.sampled)]
    shown = len(table) <= _MAX_PARAMETERS_SHOWN  # hundreds of knots are only in the file
    details: list[Block] = [Table("parameters", table, shown=shown)]
    if not record.sampled:
        return Section("Parameters", [*blocks, Folded("Knots and steps", details)] if shown else [*blocks, *details])
    true = " Orange lines are the true values." if record.series.simulated else ""
    caption = (
        f"The main parameters in pairs; contours hold 50% and 90%. Each row is of the parameter that ends it.{true}"
    )
    blocks.append(Picture("corner", corner_chart(record.latest), caption))
    caption = "Where blue matches grey, the data say nothing of that parameter."
    details.append(Picture("prior-and-posterior", prior_chart(record.latest), caption))
    caption = "Three walkers of each group, a colour per group. They should overlap, with no drift."
    details.append(Picture("traces", trace_chart(record.latest), caption))
    return Section("Parameters", [*blocks, Folded("Knots, steps, priors and the sampler's traces", details)])


def _assumption_section(record: FitRecord) -> Section:
    design = record.latest.density.design
    rates = [signal.rate for signal in design.signals.values()]
    fixed = design.fixed | {rate.name: rate.fixed for rate in rates if rate.fixed is not None}
    rows = [
        (name, fixed[name], np.nan, np.nan, np.nan, "fixed")
        if name in fixed
        else (name, prior.median, *prior.interval(), prior.sd, f"{prior.scale}-normal")
        for name, prior in (
            design.priors | {rate.name: rate.prior for rate in rates if rate.name not in design.priors}
        ).items()
    ]
    facts = [_delay_fact(name, signal) for name, signal in design.signals.items()]
    if any(signal.measurement for signal in design.signals.values()):
        facts.append("Unless they are set, the priors of scales and backgrounds are wide, and centred on the data.")
    facts += [
        f"The prior on {rate.name} is for its average. Its log drifts by an SD of {rate.drift:g} in four weeks."
        + (f" Where tests are known, it is {min(rate.step_drifts):.2g}." if rate.step_drifts else "")
        for rate in rates
        if len(rate.names) > 1 and rate.name not in design.priors
    ]
    if design.context.generation_lags:
        facts.append("The model runs as a renewal equation, in steps of a day, with a gamma generation time.")
    facts += [*(design.context.alpha.assumptions() if design.context.alpha else ()), *record.premises.assumptions()]
    if design.sized:
        facts.append(f"The reference prevalence is {design.context.reference_prevalence:.3%}.")
    if design.context.immune:
        facts.append(
            f"The data begin in mid-outbreak, so {design.context.immune:,.0f} people are taken as already immune."
        )
    table = pd.DataFrame(rows, columns=["parameter", "median", "lower", "upper", "sd", "form"])
    caption = f"Priors (preset {record.premises.preset}), with their central 90%. Each can be set in config.toml."
    return Section("Assumptions", [Table("priors", table, caption), facts, shared.provenance(record)], folded=True)


def sections(record: FitRecord) -> list[Section | None]:
    return [
        vaccination_section(record),
        _fit_section(record),
        all_deaths_section(record),
        immunity_section(record),
        _signals_section(record),
        shared.lineage_section(record),
        shared.transmission_section(record, "the number that each case infects at that time"),
        _dates_section(record),
        shared.scenario_section(record),
        _sensitivity_section(record.opening),
        _parameter_section(record),
        shared.experiments_section(record),
        shared.data_quality_section(record),
        shared.plan_section(record),
        _assumption_section(record),
    ]
