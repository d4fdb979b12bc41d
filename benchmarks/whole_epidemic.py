"""Hold whole epidemics against serosurveys and published lives saved, and time them.

    python benchmarks/whole_epidemic.py FACTS countries|states|lengths|excess [--jobs N] [--table CSV]

FACTS is a folder with vaccines/published.csv and vaccines/sero_us_december_2021.csv. `states` needs the mirror's
editions/nyt-2023. Every fit has default settings and the doses of Our World in Data, and `excess` adds WHO's excess
deaths. Times are CPU seconds.
"""

import argparse
import os
import time
from pathlib import Path

import numpy as np
import pandas as pd

import epifit
from epifit.errors import EpifitError
from epifit.execution.processes import Lost, run_all
from epifit.ingest.places import us_state
from epifit.solve import immunity

PUBLISHED = {
    "US": "United States",
    "GB": "United Kingdom",
    "FR": "France",
    "IT": "Italy",
    "ES": "Spain",
    "BE": "Belgium",
}
OTHERS = "DE PL PT SE NL CZ RO GR IL TR CA MX BR AR CL PE ZA NG IN ID JP KR AU NZ"
WITH_EXCESS, WATSONS_LAST_DAY = "IN US BR FR GB ID MX ZA EG MW", "2021-12-08"
SURVEYED = {
    "IN": "2021-06-25",
    "MW": "2021-05-15",
}  # the middles of ICMR's fourth survey, and of Malawi's blood donors'
STATES_MIRROR = Path("editions", "nyt-2023")
# Blood donors with antibodies from infection, in the middle of three quarters: MMWR 72:601 (2023).
DONORS = {"2021-05-15": 0.21, "2022-02-15": 0.55, "2022-08-15": 0.70}
ANTIBODY_DAYS = 15
LEVELS = [0.5, 0.05, 0.95]


def ever_infected(fit: epifit.Fit, day: str) -> np.ndarray:
    """Long enough before that day to have antibodies."""
    posterior = fit.latest.density
    ever = posterior.ever_infected(fit.draws(1000))[:, posterior.design.day(pd.Timestamp(day)) - ANTIBODY_DAYS]
    return np.quantile(ever / fit.series.population, LEVELS).round(3)


def like_for_like(fit: epifit.Fit, row: pd.Series) -> np.ndarray:
    """To the study's last day. A direct figure for the old alone is set beside that of our groups from 65."""
    end, against = pd.Period(row["end"]).end_time.normalize(), "no-vaccination"
    end = min(end, fit.latest.end)
    found = np.array(fit.lives_saved(end, against + ("-direct" if row["counterfactual"] == "direct" else "")))
    if row["ages"] not in ("60+", "65+"):
        return found.round(-2)
    posterior, values = fit.latest.density, fit.draws(500)
    population, days = posterior.population, posterior.design.day(end) - round(fit.best.get("death_delay", 18))
    inputs, fitted = population.rates(values, 1.0), posterior.fitted_epidemic(values)
    risks = population.risks(values, "deaths")[None] * np.eye(len(population.ages))[..., None]
    risk, absent = fitted.curves([immunity.RISK])[0, :days], np.empty((0, inputs.shape[1]))
    given = np.concatenate(risks), risk, immunity.GIVEN_RISK, 0, absent, absent, absent
    wanted = immunity.OUTCOMES + np.arange(len(population.ages))
    without, actual = (
        immunity.run(inputs, *population.inputs(np.arange(days, dtype=float), campaign), *given, wanted, False)[0]
        for campaign in (None, population.campaign)
    )
    by_age = (without - actual).sum(axis=1)
    return (found * np.median(by_age[-2:].sum(axis=0) / by_age.sum(axis=0))).round(-2)


def fitted(job: tuple[str, str, str | None, Path]) -> dict:
    source, region, until, facts = job
    try:
        mirror = os.environ["EPIFIT_MIRROR"]
        os.environ["EPIFIT_MIRROR"] = str(mirror / STATES_MIRROR) if source == "nyt" else mirror
        series = epifit.load(source, region, until=until)
        os.environ["EPIFIT_MIRROR"], began = mirror, time.process_time()
        fit = epifit.fit_region(series, vaccinations="owid", excess_deaths="who" if until == WATSONS_LAST_DAY else None)
    except EpifitError as error:
        return {"region": region, "error": str(error)}
    seconds, summary = round(time.process_time() - began), fit.summary()
    found = {"region": region, "weeks": fit.latest.design.context.days // 7, "seconds": seconds, "status": fit.status}
    found |= {
        "fits": summary["fits_data"],
        "steps": fit.latest.diagnosis.steps,
        "deaths": summary.get("deaths_observed"),
    }
    for name in ("lives_saved_by_vaccination", "lives_saved_by_vaccination_direct", "share_infected"):
        found[name] = summary.get(name, {}).get("median")
    found["notes"] = [text for text in summary["warnings"] if text.startswith(("The sampler", "The model does not"))]
    if until == WATSONS_LAST_DAY:
        for name in ("deaths_total", "share_infected", "lives_saved_by_vaccination"):
            found["notes"].append(
                f"{name}: {[float(f'{summary[name][end]:.3g}') for end in ('median', 'lower', 'upper')]}"
            )
        found["notes"] += [f"infected by {day}: {ever_infected(fit, day)}" for day in [SURVEYED.get(region)] if day]
    elif source == "nyt":
        found["notes"].append(f"ever infected on 2021-12-15: {ever_infected(fit, '2021-12-15')}")
        surveys = pd.read_csv(facts / "vaccines" / "sero_us_december_2021.csv").set_index("region")
        found["notes"] += [f"survey: {surveys.loc[region].to_dict()}"] if region in surveys.index else []
    elif region in PUBLISHED and until is None:
        published = pd.read_csv(facts / "vaccines" / "published.csv").dropna(subset="deaths")
        rows = published[
            published["place"].eq(PUBLISHED[region]) & published["ages"].isin(["all", "18+", "60+", "65+"])
        ]
        for _, row in rows[rows["counterfactual"].isin(["direct", "transmission"])].iterrows():
            about = ", ".join(row[["study", "ages", "counterfactual", "end"]])
            found["notes"].append(f"{about}: published {row['deaths']:,.0f}; ours {like_for_like(fit, row)}")
        for day, share in DONORS.items() if region == "US" else ():
            found["notes"].append(f"blood donors on {day}: {share}; ours {ever_infected(fit, day)}")
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("facts", type=Path)
    parser.add_argument("which", choices=["countries", "states", "lengths", "excess"])
    parser.add_argument("--jobs", type=int)
    parser.add_argument("--table")
    given = parser.parse_args()
    states = pd.read_csv(Path(os.environ["EPIFIT_MIRROR"]) / STATES_MIRROR / "nyt" / "us-states.csv")["state"].unique()
    jobs = {
        "countries": [("jhu", code, None) for code in (*PUBLISHED, *OTHERS.split())],
        "states": [("nyt", us_state(name).postal, None) for name in states],
        "excess": [("jhu", code, WATSONS_LAST_DAY) for code in WITH_EXCESS.split()],
        "lengths": [("jhu", "US", until) for until in ("2021-03-01", "2022-03-01", "2023-03-01")],
    }[given.which]
    rows = []
    for index, found in run_all(fitted, [(*job, given.facts) for job in jobs], given.jobs):
        rows.append({"region": jobs[index][1], "error": found.reason} if isinstance(found, Lost) else found)
        notes = rows[-1].pop("notes", [])
        print(rows[-1], *notes, sep="\n    ", flush=True)
    if given.table:
        pd.DataFrame(rows).to_csv(given.table, index=False)


if __name__ == "__main__":
    main()
