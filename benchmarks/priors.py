"""Derive the COVID-19 preset's priors for saturation, fatality and ascertainment from outside evidence.

    python benchmarks/priors.py [FACTS]

Saturation needs only the source `jhu`. The other two need FACTS, a folder with sero_us_cdc_states.csv.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import optimize, stats

import epifit
from epifit.models.diseases.registry import get_disease
from outside_facts import surveys

PRESET = get_disease("covid-19").all_priors
STAGES = {name: prior.median for name, prior in get_disease("covid-19").two_stages.items()}
R0 = PRESET["R_ref"].median
MAX_REPORTED = 0.5  # our choice: at a wave's peak, at most this share of infections became cases
MIN_PEOPLE = 1e6
TAIL = stats.norm.ppf(0.99)


def every_region(source: str) -> dict[str, epifit.CaseSeries]:
    found = epifit.ingest_regions(epifit.Settings(source=source, all=True), save=False)
    return {key: series for key, series in found.items() if isinstance(series, epifit.CaseSeries)}


def peak_incidence(series: epifit.CaseSeries) -> float:
    """Cases a day per person from September 2020 on, in the middle one of three weeks, so that no backlog counts."""
    weekly = series.counts["cases"].asfreq("D").interpolate()["2020-09-01":].diff(7) / 7 / series.population
    return pd.concat([weekly.shift(days) for days in (0, 7, 14)], axis=1).median(axis=1, skipna=False).max()


def final_size(half_saturation: float) -> float:
    values = STAGES | {"half_saturation": half_saturation, "seed_size": 100}
    return float(epifit.simulate("flexible-alpha", values, population=1e6, days=1000)["infections"][0, -1])


def saturation() -> tuple[float, float]:
    countries = {key: series for key, series in every_region("jhu").items() if (series.population or 0) > MIN_PEOPLE}
    peaks = pd.Series({key: peak_incidence(series) for key, series in countries.items()}).nlargest(3)
    print("Highest cases a day:", ", ".join(f"{name} {peak:.2%}" for name, peak in peaks.items()))
    # Growth stops where R0 / (1 + prevalence / half_saturation) = 1. Measures and immunity would stop it sooner.
    prevalence = peaks.iloc[0] / MAX_REPORTED * STAGES["infectious_days"]
    least = prevalence / (R0 - 1)
    # Beyond this, saturation changes the size of an unmitigated outbreak by under 0.5%.
    most = optimize.brentq(lambda half: final_size(half) / final_size(1e6) - 0.995, 0.1, 100)
    print(f"Peak prevalence {prevalence:.1%}; half_saturation's 1% and 99% points are {least:.3f} and {most:.1f}")
    return float(np.sqrt(least * most)), float(np.log(most / least) / (2 * TAIL))


def per_infection(subject: str, facts: Path) -> tuple[float, float]:
    """Reports by a survey's middle day over the people with antibodies: the median, and a robust SD of the log."""
    states, seen = every_region("ctp"), surveys(facts).query("estimate > 0")
    logs = [
        np.log(states[row.Index].counts[subject].asof(row.day) / states[row.Index].population / row.estimate)
        for row in seen.itertuples()
        if row.Index in states
    ]
    return float(np.exp(np.median(logs))), float(stats.median_abs_deviation(logs, scale="normal"))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("facts", type=Path, nargs="?")
    facts = parser.parse_args().facts
    derived = {"half_saturation": saturation()}
    if facts:
        derived |= {"fatality": per_infection("deaths", facts), "ascertainment": per_infection("cases", facts)}
    for name, (median, sd) in derived.items():
        print(f"{name}: median {median:.2g}, SD {sd:.2f}; the preset has {PRESET[name].median:g}, {PRESET[name].sd:g}")


if __name__ == "__main__":
    main()
