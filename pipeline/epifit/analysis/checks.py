"""Whether the model fits the counts, and what the data taught beyond the priors."""

from collections.abc import Callable
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd
from scipy.special import ndtr

from epifit.analysis.curves import Interval
from epifit.analysis.stitching import by_week, weekly_fit
from epifit.fit.record import FitRecord
from epifit.fit.window_fit import WindowFit
from epifit.mcmc.mixing import ranks
from epifit.models.generation import MEAN
from epifit.observation.likelihood import SignalLikelihood
from epifit.priors import Prior
from epifit.wording import day

_SURPRISING = 0.005  # a tail probability; several checks are made, so it is strict
_REPLICATES_PER_DRAW = 5  # so that chance moves so small a tail by only about a seventh
_MAX_DISPERSION_RATIO = 4.0  # times the median of the dispersion's prior
_RECENT_WEEKS = 3
_TIED, _WIDE_R = 0.9, 2.0  # a rank correlation; and the ratio of the ends of R_ref's interval
_CHECKED: WeakKeyDictionary[FitRecord, list[pd.DataFrame]] = WeakKeyDictionary()  # the summary and the page both ask
_MIN_COVERED = 0.7  # of the reports, inside the 90% band
_PARTLY_NARROWED = 0.2  # a posterior this much narrower than its prior has learnt something


def _tail(observed: np.ndarray | float, replicated: np.ndarray) -> float:
    """The share of replicates above the observed value, counting ties as half."""
    return float(np.mean(replicated > observed) + 0.5 * np.mean(replicated == observed))


def _persistence(residuals: np.ndarray) -> np.ndarray:
    return (residuals[1:] * residuals[:-1]).sum(axis=0) / np.maximum((residuals**2).sum(axis=0), 1e-12)


def checks_by_window(record: FitRecord) -> list[pd.DataFrame]:
    if record not in _CHECKED:
        _CHECKED[record] = [window_checks(part, _SURPRISING / len(record.windows)) for part in record.windows]
    return _CHECKED[record]


def predictive_checks(record: FitRecord) -> pd.DataFrame:
    """Compare the reported weeks with weeks that the fitted model generates, window by window."""
    if not record.is_long:
        return checks_by_window(record)[0].copy()
    ends = [part.density.design.end for part in record.windows]
    return (
        pd.concat(checks_by_window(record), keys=ends, names=["window ending", None])
        .reset_index(level=0)
        .reset_index(drop=True)
    )


def _survey_checks(window: WindowFit, surprising: float) -> list[tuple[object, ...]]:
    posterior, values = window.density, window.draws(500)
    if not posterior.design.surveys:
        return []
    shares = posterior.surveys.expected(posterior.ever_infected(values), values)
    tails = ndtr(posterior.surveys.residuals(shares)).mean(axis=1)
    return [
        (
            "survey",
            f"share with antibodies, {day(posterior.design.dates((survey.last,))[0])}",
            survey.estimate,
            *Interval.of(expected),
            tail,
            min(tail, 1 - tail) >= surprising,
        )
        for survey, expected, tail in zip(posterior.design.surveys, shares, tails, strict=True)
    ]


def _figures(signal: SignalLikelihood, reports: np.ndarray) -> dict[str, np.ndarray]:
    """Those that are checked. `reports` has a row for each."""
    recent = f"last {_RECENT_WEEKS} weeks"
    if signal.design.measurement:
        last = reports[signal.ends > signal.ends[-1] - 7 * _RECENT_WEEKS]
        return {
            "mean": reports.mean(axis=0),
            f"mean of the {recent}": last.mean(axis=0),
            "highest": reports.max(axis=0),
        }
    weeks = by_week(signal, reports)
    return {"total": reports.sum(axis=0), recent: weeks[-_RECENT_WEEKS:].sum(axis=0), "busiest week": weeks.max(axis=0)}


def window_checks(window: WindowFit, surprising: float = _SURPRISING) -> pd.DataFrame:
    posterior, (values, means) = window.density, window.expected
    means = posterior.with_shared_errors(values, means, rng := np.random.default_rng(0))
    means = {name: np.tile(weeks, _REPLICATES_PER_DRAW) for name, weeks in means.items()}
    values = {name: np.tile(draws, _REPLICATES_PER_DRAW) for name, draws in values.items()}
    replicates = posterior.replicates(values, means, rng)
    rows: list[tuple[object, ...]] = []
    for signal in posterior.observed:
        counts, mean, replicated = signal.reports, means[signal.name], replicates[signal.name]
        dispersion = values[signal.dispersion_name]
        spread = np.sqrt(signal.noise.variance(mean, dispersion))
        lower, upper = np.quantile(replicated, [0.05, 0.95], axis=1)
        covered = float(np.mean((counts >= lower) & (counts <= upper)))
        scatter, usual = float(np.median(dispersion)), posterior.design.priors[signal.dispersion_name].median
        # Past the first weeks of a wave, a wrong shape shows as residuals that keep their sign.
        runs = _persistence((counts[:, None] - mean) / spread), _persistence((replicated - mean) / spread)
        unit = f"{signal.design.period}s"
        own, replicas = _figures(signal, counts), _figures(signal, replicated)
        tails = {check: (own[check], replicas[check]) for check in own}
        tails[f"runs of {unit} above or below the curve"] = runs
        for check, (observed, others) in tails.items():
            tail = _tail(observed, others)
            surprise = tail if observed is runs[0] else min(tail, 1 - tail)
            rows.append((signal.name, check, np.median(observed), *Interval.of(others), tail, surprise >= surprising))
        blank = [np.nan] * 3
        rows.append(
            (signal.name, f"share of {unit} inside the 90% band", covered, 0.9, *blank, covered >= _MIN_COVERED)
        )
        rows.append(
            (
                signal.name,
                "overdispersion",
                scatter,
                np.nan,
                *blank,
                scatter <= _MAX_DISPERSION_RATIO * usual * (1 + signal.design.daily),
            )
        )
    rows += _survey_checks(window, surprising)
    return pd.DataFrame(rows, columns=["series", "check", "observed", "median", "lower", "upper", "tail", "passes"])


def death_totals(record: FitRecord) -> tuple[float, float] | None:
    """Deaths over the fitted weeks: as reported, and the median of what the model expects."""
    if record.is_long and not record.is_nested:  # their posteriors are separate, so add up the weeks' medians
        weeks = weekly_fit(record).query("series == 'deaths'")
        return (float(weeks["reported"].sum()), float(weeks["expected"].sum())) if len(weeks) else None
    signal = record.latest.density.signals.get("deaths")
    if signal is None or not signal.observed:
        return None
    expected = record.latest.expected[1]["deaths"].sum(axis=0)
    return float(signal.reports.sum()), float(np.median(expected))


def _standardiser(prior: Prior, centre: float, width: float) -> Callable[[np.ndarray], np.ndarray]:
    return lambda values: (prior.to_scale(values) - centre) / width


def scales(window: WindowFit) -> dict[str, Callable[[np.ndarray], np.ndarray]]:
    """For each sampled parameter, the map from its values to prior SDs from the prior's centre."""
    posterior, before = window.density, window.draws(group="prior")
    found = {name: _standardiser(prior, prior.centre, prior.sd) for name, prior in posterior.priors.items()}
    for signal in posterior.free_rates:
        for name, logs in zip(signal.rate.names, signal.log_rates_in(before), strict=True):
            found[name] = _standardiser(signal.rate.prior, float(np.median(logs)), float(logs.std()))
    return found


def inseparable(window: WindowFit) -> dict[str, str]:
    """R_ref and the generation time, each with the other, if the counts fix only the growth rate that they give."""
    draws, free = window.draws(1000), window.density.priors
    for name in ("infectious_days", MEAN):
        if {"R_ref", name} <= free.keys():
            lower, upper = np.quantile(draws["R_ref"], [0.05, 0.95])
            if upper > _WIDE_R * lower and np.corrcoef(ranks(np.array([draws["R_ref"], draws[name]])))[0, 1] > _TIED:
                return {"R_ref": name, name: "R_ref"}
    return {}


def posterior_contraction(window: WindowFit) -> pd.DataFrame:
    """`narrowed` is one less the posterior's SD over the prior's; `moved` is its shift in prior SDs."""
    draws, rows, partners = window.draws(), [], inseparable(window)
    for name, standardise in scales(window).items():
        standard = standardise(draws[name])
        narrowed, moved = 1.0 - standard.std(), float(np.median(standard))
        if abs(moved) > 3:
            verdict = "against the prior"
        elif name in partners:
            verdict = f"only together with {partners[name]}"
        elif narrowed > 0.5:
            verdict = "informed"
        else:
            verdict = "partly informed" if narrowed > _PARTLY_NARROWED or abs(moved) > 1 else "mostly the prior"
        rows.append((name, narrowed, moved, verdict))
    return pd.DataFrame(rows, columns=["parameter", "narrowed", "moved", "verdict"]).set_index("parameter")
