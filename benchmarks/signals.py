"""R(t) from shares and wastewater: on simulated outbreaks whose R is known, and against cases in New Zealand.

    python benchmarks/signals.py alone|beside [--first NUMBER] [--outbreaks N] [--jobs N]
    python benchmarks/signals.py new-zealand FOLDER
    python benchmarks/signals.py hub

The default outbreaks played no part in the design. FOLDER has nz_ww_national.csv and nz_cases_national.csv.
The rival is the ratio of a signal's two-week mean to its past, weighted by the generation time and moved back by the
mean delay.
"""

import argparse
import time
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

import epifit
from epifit.execution.processes import run_all

START, LEAD, STEPS_A_DAY = pd.Timestamp("2023-01-09"), 50, 4
# The first outbreak, how many, and the signals that are fitted together.
PARTS = {
    "alone": (1000, 40, (("visits",), ("wastewater",), ("counts",))),
    "beside": (2000, 16, (("counts",), ("counts", "visits"), ("counts", "wastewater"))),
}


@dataclass(frozen=True)
class Outbreak:
    series: epifit.CaseSeries
    true_r: pd.Series
    count: str
    generation: tuple[float, float]
    delays: dict[str, tuple[float, float]]  # with "shedding", which is from onset


def moments(weights: np.ndarray) -> tuple[float, float]:
    days = np.arange(len(weights))
    return float(mean := weights @ days), float(np.sqrt(weights @ (days - mean) ** 2))


def lognormal_days(mean: float) -> np.ndarray:
    weights = np.diff(stats.lognorm(0.45, scale=mean * np.exp(-(0.45**2) / 2)).cdf(np.arange(61) - 0.5))
    return weights / weights.sum()


def autoregressive(sd: float, days_lasting: float, length: int, rng: np.random.Generator) -> np.ndarray:
    kept, found = np.exp(-1 / days_lasting), [rng.normal(0, sd)]
    for shock in rng.normal(0, sd * np.sqrt(1 - kept**2), length - 1):
        found.append(kept * found[-1] + shock)
    return np.exp(found)


def seir(contacts: np.ndarray, stage_days: float, people: int, rng: np.random.Generator) -> np.ndarray:
    """New infections and R by day, in a stochastic model with two latent stages and two infectious ones."""
    stages, leaving = np.full(4, round(people * 10 ** rng.uniform(-4.3, -3.5))), 1 / (stage_days * STEPS_A_DAY)
    susceptible, found = people - stages.sum(), np.zeros((2, len(contacts)))
    for day, contact in enumerate(contacts):
        found[1, day] = contact * susceptible / people
        for _ in range(STEPS_A_DAY):
            new = rng.binomial(susceptible, contact * leaving / 2 * stages[2:].sum() / people)
            moved = rng.binomial(stages, leaving)
            stages += np.append(new, moved[:-1]) - moved
            susceptible -= new
            found[0, day] += new
    return found


def log_contacts(number: int, days: np.ndarray, size: float, rng: np.random.Generator) -> np.ndarray:
    """Steps, cycles, a drift, or one season."""
    if number % 4 == 0:
        edges = np.cumsum(rng.uniform(20, 50, 12))
        return size * (rng.uniform(0.4, 1.2, 13) * (-1.0) ** np.arange(13))[np.searchsorted(edges, days)]
    if number % 4 == 1:
        return size * np.sin(2 * np.pi * (days / rng.uniform(50, 120) + rng.random()))
    if number % 4 == 2:
        return np.interp(days, np.arange(-LEAD, 250, 21), rng.normal(0.02, 0.7 * size, 15))
    return size * (0.3 + 0.8 * np.cos(2 * np.pi * days / 365))


def visits(sick: np.ndarray, rng: np.random.Generator) -> pd.Series:
    """Weekly, with a background that drifts and a denominator that the fit is not told."""
    others = 10 ** rng.uniform(3.5, 5.3) * autoregressive(0.04, 2, len(sick) // 7, rng)
    own = sick[: 7 * len(others)].reshape(-1, 7).sum(axis=1) * autoregressive(
        rng.uniform(0.03, 0.1), 1, len(others), rng
    )
    own *= 10 ** rng.uniform(-2.2, -1.1) * others.mean() / own.max()
    background = own.max() * rng.choice([0.0, 0.02, 0.1]) * autoregressive(0.1, 8, len(own), rng)
    ill = rng.poisson(own + background)
    return pd.Series(
        (ill / (ill + rng.poisson(others))).round(4), START + pd.to_timedelta(7 * np.arange(len(own)) + 6, "D")
    )


def wastewater(shed: np.ndarray, rng: np.random.Generator) -> pd.DataFrame:
    """On one to five days a week, with rain, gamma noise, errors that last, spikes and a limit of detection."""
    days, scatter = len(shed), rng.uniform(0.2, 0.5)
    flow = 1 + rng.exponential(1.0, days) * (rng.random(days) < 0.2)
    measured = (
        1e4 * shed / shed.max() / flow * rng.gamma(scatter**-2, scatter**2, days) * autoregressive(0.1, 4, days, rng)
    )
    measured *= np.where(rng.random(days) < 0.02, 4.0, 1.0)
    measured[measured < np.quantile(measured, rng.choice([0.0, 0.1, 0.2]))] = 0.0
    table = pd.DataFrame({"wastewater": measured, "wastewater_flow": flow}, pd.date_range(START, periods=days))
    return table[rng.random(days) < rng.uniform(1.5, 5) / 7]


def outbreak(number: int) -> Outbreak:
    rng = np.random.default_rng([31, number])
    while True:
        stage_days, days, people = rng.uniform(0.9, 2.0), 7 * rng.integers(16, 29), round(10 ** rng.uniform(5.7, 7))
        # Each stage lasts a geometric number of steps, and half of infections come from the last.
        spread = stage_days**2 - stage_days / STEPS_A_DAY
        generation = 3.5 * stage_days, np.sqrt(3.5 * spread + stage_days**2 / 4)
        log_r = log_contacts(number, np.arange(-LEAD, days), rng.uniform(0.03, 0.07) * generation[0], rng)
        log_r[:LEAD] = log_r[LEAD] * np.linspace(0, 1, LEAD) ** 3
        new, true_r = seir(np.exp(log_r), stage_days, people, rng)
        if new[LEAD:].min() >= 10 and new.max() < 300 * new[LEAD:].min():
            break
    onset, visit = lognormal_days(2 * stage_days), lognormal_days(2 * stage_days + 3)
    shedding = 10 ** np.interp(np.arange(40), [0, 2, rng.uniform(12, 35), 39], [-1, 0, -2, -4])
    shedding /= shedding.sum()

    def later(amounts: np.ndarray, *delays: np.ndarray) -> np.ndarray:
        for weights in delays:
            amounts = np.convolve(amounts, weights)[: len(new)]
        return amounts[LEAD:]

    table = wastewater(later(rng.gamma(0.2 * np.maximum(new, 1e-9), 5.0), onset, shedding), rng)
    table = table.join(visits(later(new, visit), rng).rename("visits"), how="outer")
    count = "cases" if number // 4 % 2 else "admissions"
    report = visit if count == "cases" else lognormal_days(2 * stage_days + 5)
    expected = later(new, report) * np.exp(np.cumsum(rng.normal(0, 0.15 / np.sqrt(28), days)))
    if count == "cases":
        expected *= 0.05 * np.resize(rng.lognormal(0, 0.2, 7), days) * rng.gamma(50, 1 / 50, days)
    else:
        expected *= 0.006 * np.repeat(rng.gamma(100, 1 / 100, days // 7), 7)
    totals = pd.Series(rng.poisson(expected).cumsum(), pd.date_range(START, periods=days), name=count)
    table = table.join(totals if count == "cases" else totals[6::7], how="outer")
    delays = {count: report, "visits": visit, "wastewater": onset, "shedding": shedding}
    return Outbreak(
        epifit.CaseSeries(f"outbreak {number}", table, people, truth={}),
        pd.Series(true_r[LEAD:], totals.index),
        count,
        generation,
        {name: moments(weights) for name, weights in delays.items()},
    )


def rival(values: pd.Series, generation: tuple[float, float], lag: float) -> pd.Series:
    smooth = values.dropna().asfreq("D").interpolate().rolling(14, center=True, min_periods=1).mean()
    smooth = smooth.clip(lower=smooth[smooth > 0].min())
    weights = stats.gamma((generation[0] / generation[1]) ** 2, scale=generation[1] ** 2 / generation[0]).pdf(range(30))
    past = np.convolve(np.pad(smooth, (29, 0), "edge"), weights / weights.sum(), "valid")
    return (smooth / past).shift(-round(lag), "D")


def rival_on(made: Outbreak, name: str) -> pd.Series:
    counts, lag = made.series.counts, made.delays[name][0]
    if name == "wastewater":
        return rival(counts[name] * counts["wastewater_flow"], made.generation, lag + made.delays["shedding"][0])
    values = counts[name].dropna().diff() if name == made.count else counts[name]
    return rival(values, made.generation, lag + 3 * (name != "cases"))


def scored(part: str, number: int) -> list[dict]:
    made, rows = outbreak(number), []
    gamma = {name: {"mean": mean, "sd": sd} for name, (mean, sd) in made.delays.items()}
    days = made.true_r.index[14:-14]
    for combination in PARTS[part][2]:
        names = [made.count if name == "counts" else name for name in combination]
        fit = epifit.fit_region(
            made.series,
            disease="covid-19-omicron",
            signals=names,
            generation_time=made.generation,
            signal=[
                {"name": name, "delay": gamma[name]} | ({"shedding": gamma["shedding"]} if name == "wastewater" else {})
                for name in names
            ],
        )
        found = fit.transmission().set_index("date")
        errors, true_r = (found["R"] - made.true_r).abs(), made.true_r.reindex(found.index)
        inside = (found["R_lower"] <= true_r) & (true_r <= found["R_upper"])
        alone = rival_on(made, names[0]).reindex(days).ffill() if len(names) == 1 else np.nan
        rows.append(
            {
                "outbreak": number,
                "count": made.count,
                "signals": " + ".join(combination),
                "coverage": inside[days].mean(),
                "error": errors[days].mean(),
                "rival's error": (alone - made.true_r[days]).abs().mean(),
                "last day's coverage": inside.iloc[-1],
                "last day's error": errors[found.index[-1]],
                "converged": fit.status == "ok",
                "passes": fit.predictive_checks()["passes"].all(),
            }
        )
    return rows


def simulated(part: str, first: int, outbreaks: int, jobs: int) -> None:
    results = run_all(partial(scored, part), list(range(first, first + outbreaks)), jobs)
    table = pd.DataFrame([row for _, rows in results for row in rows])
    print(table.drop(columns=["outbreak", "count"]).groupby("signals", sort=False).mean().round(3).to_string())
    print(table.pivot_table("error", "count", "signals", sort=False).round(4).to_string())
    coverages, errors = (table.pivot(index="outbreak", columns="signals", values=one) for one in ("coverage", "error"))
    for name in ("visits", "wastewater"):
        if part == "alone":
            print(f"{name}: the SE of its coverage is {coverages[name].sem():.3f}.")
            continue
        gains = errors["counts"] - errors[f"counts + {name}"]
        print(f"{name} lowers the error by {gains.mean():.4f} (SE {gains.sem():.4f}), {(gains > 0).sum()} times.")


def new_zealand(folder: Path) -> None:
    daily_means = pd.read_csv(folder / "nz_cases_national.csv", index_col=0, parse_dates=True)["case_7d_avg"]
    cases = epifit.CaseSeries("New Zealand", (7 * daily_means).cumsum().to_frame("cases"), 5.2e6)
    samples, span = epifit.load(file=folder / "nz_ww_national.csv"), ("2022-05-01", "2023-12-31")
    fits = [epifit.fit_region(one.between(*span), disease="covid-19-omicron") for one in (samples, cases)]
    fitted = pd.concat([fit.transmission().set_index("date")["R"] for fit in fits], axis=1, join="inner")
    simple = pd.concat([rival(samples.counts["wastewater"], (3, 1.8), 13), rival(daily_means, (3, 1.8), 9)], axis=1)
    for name, both in (("epifit", fitted), ("the rival", simple)):
        both = both.sort_index()[span[0] : span[1]]
        gap = (both.iloc[:, 0] - both.iloc[:, 1]).abs().mean()
        print(
            f"{name}: a correlation of {both.corr().iloc[0, 1]:.2f} over {len(both)} days, and a mean gap of {gap:.3f}"
        )
    print("Converged:", [fit.status == "ok" for fit in fits])


def hub() -> None:
    """Admissions alone and with visits. The truth for the last day is the R of admissions alone, in hindsight."""
    rows = []
    for state in ("CA", "FL", "MN", "NC", "NM", "VT"):
        final = epifit.load(source="flusight", region=state, until="2025-04-30")
        true_r = epifit.fit_region(final, signals=["admissions"]).transmission().set_index("date")["R"]
        for day in ("2024-12-18", "2025-01-15", "2025-02-12", "2025-03-12"):
            series = epifit.load(source="flusight", region=state, as_of=day)
            for signals in ("admissions", "admissions,visits"):
                began = time.process_time()
                found = epifit.fit_region(series, signals=signals).summary()
                r, later = found["R"], true_r[found["R"]["by"]]
                rows.append(
                    {
                        "signals": signals,
                        "converged": found["converged"],
                        "passes": found["fits_data"],
                        "CPU seconds": time.process_time() - began,
                        "error": abs(r["median"] - later),
                        "coverage": r["lower"] <= later <= r["upper"],
                        "width": r["upper"] - r["lower"],
                    }
                )
    print(pd.DataFrame(rows).groupby("signals").mean().round(3).to_string())


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=[*PARTS, "new-zealand", "hub"])
    parser.add_argument("folder", type=Path, nargs="?")
    parser.add_argument("--first", type=int)
    parser.add_argument("--outbreaks", type=int)
    parser.add_argument("--jobs", type=int, default=1)
    args = parser.parse_args()
    if args.part in PARTS:
        first, outbreaks, _ = PARTS[args.part]
        simulated(args.part, first if args.first is None else args.first, args.outbreaks or outbreaks, args.jobs)
    elif args.part == "new-zealand":
        new_zealand(args.folder)
    else:
        hub()
