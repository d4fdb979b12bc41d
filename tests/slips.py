"""Slips that users make, each applied to one simulated outbreak. A slip writes its files, and gives its flags."""

from pathlib import Path

import numpy as np
import pandas as pd

DAYS = pd.date_range("2021-01-04", periods=112)
_WAVE = np.exp(-(((np.arange(len(DAYS)) - 60) / 22) ** 2))


def counts():
    rng = np.random.default_rng(7)
    cases, deaths = (
        rng.poisson(1500 * _WAVE * rng.gamma(60, 1 / 60, len(DAYS)) + 1),
        rng.poisson(20 * np.roll(_WAVE, 12) * (DAYS.day_of_year > 16)),
    )
    return pd.DataFrame(
        {"date": DAYS.strftime("%Y-%m-%d"), "new_cases": cases, "new_deaths": deaths, "population": 5_000_000}
    )


def doses():
    first = np.arange(16) * 120_000
    return pd.DataFrame(
        {"date": DAYS[::7], "people_vaccinated": first, "people_fully_vaccinated": (first - 400_000).clip(0)}
    )


def people():
    onsets = DAYS.repeat(counts()["new_cases"] // 40)
    reports = onsets + pd.to_timedelta(np.random.default_rng(1).poisson(3, len(onsets)), "D")
    return pd.DataFrame(
        {"case_id": [f"C{n}" for n in range(len(onsets))], "date_onset": onsets, "date_report": reports}
    )


def of(table, *flags, text=lambda written: written):
    Path("counts.csv").write_text(text(table.to_csv(index=False)))
    return ["--file", "counts.csv", *flags]


def beside(flag, table):
    table.to_csv("other.csv", index=False)
    return of(counts(), flag, "other.csv")


def configured(text):
    Path("config.toml").write_text(text)
    return of(counts())


def changed(column, rows, values):
    table = counts().astype({column: object})
    table.loc[rows, column] = values(table[column].to_numpy()) if callable(values) else values
    return table


def in_two_parts(second):
    table = counts()
    return of(table[:56], text=lambda first: first + table[56:][second].to_csv(index=False))


def samples(values):
    table = pd.DataFrame(
        {
            "date": DAYS[::3],
            "viral load": values(2e5 * _WAVE[::3] * np.random.default_rng(2).lognormal(0, 0.3, 38) + 900),
        }
    )
    return of(table.round({"viral load": 2}))


LISTED = "--population", "5000000"
SLIPS = {
    "cases and deaths swapped": lambda: of(
        counts().rename(columns={"new_cases": "new_deaths", "new_deaths": "new_cases"})
    ),
    "population a thousand times too large": lambda: of(counts().assign(population=5_000_000_000)),
    "a week pasted over the next": lambda: of(changed("new_cases", range(42, 49), lambda cases: cases[35:42])),
    "day and month swapped in two rows": lambda: of(changed("date", [35, 36], ["2021-08-02", "2021-09-02"])),
    "newest row first": lambda: of(counts()[::-1]),
    "new counts become totals midway": lambda: of(
        changed("new_cases", range(80, 112), lambda cases: cases.cumsum()[80:])
    ),
    "-999 for missing": lambda: of(changed("new_cases", [30, 50, 70], -999)),
    "9999 for missing": lambda: of(changed("new_deaths", [30, 50, 70], 9999)),
    "a region spelt in two ways": lambda: of(counts().assign(region=["St. Louis"] * 70 + ["St Louis"] * 42), "--all"),
    "a region in capitals midway": lambda: of(counts().assign(region=["Kent"] * 70 + ["KENT "] * 42)),
    "a sum under the next day's date": lambda: of(
        pd.concat([counts(), counts()[-1:].assign(date="2021-04-26", new_cases=counts()["new_cases"].sum())])
    ),
    "zeros filled in for days to come": lambda: of(
        counts().assign(
            date=pd.date_range(pd.Timestamp.today().normalize() - pd.Timedelta(days=70), periods=112),
            new_cases=counts()["new_cases"] * (np.arange(112) <= 70),
            new_deaths=counts()["new_deaths"] * (np.arange(112) <= 70),
        )
    ),
    "points for thousands": lambda: of(
        counts().assign(new_cases=counts()["new_cases"].map(lambda n: f"{n:,}".replace(",", ".")))
    ),
    "a rounded weekly average": lambda: of(
        counts().assign(new_cases=counts()["new_cases"].rolling(7, min_periods=1).mean().round().astype(int))
    ),
    "each week's count on all its days": lambda: of(
        counts().assign(new_cases=counts()["new_cases"].groupby(np.arange(112) // 7).transform("sum"))
    ),
    "totals headed as new deaths": lambda: of(counts().assign(new_deaths=counts()["new_deaths"].cumsum())),
    "first and full doses swapped": lambda: beside(
        "--vaccinations", doses().set_axis(["date", "people_fully_vaccinated", "people_vaccinated"], axis=1)
    ),
    "doses of each week": lambda: beside(
        "--vaccinations",
        doses().assign(
            people_vaccinated=(120_000 * _WAVE[::7]).round(), people_fully_vaccinated=(90_000 * _WAVE[::7]).round()
        ),
    ),
    "an order that ends before it starts": lambda: beside(
        "--interventions", pd.DataFrame({"name": ["a"], "start": "2021-03-01", "end": "2021-01-03"})
    ),
    "a survey in percent": lambda: configured(
        "[[survey]]\nstart = 2021-04-01\nend = 2021-04-10\nestimate = 4.2\nlower = 3\nupper = 5"
    ),
    "a generation time in hours": lambda: of(counts(), "--disease", "influenza", "--generation-time", "62,36"),
    "a list appended to itself": lambda: of(pd.concat([people(), people()[-400:]]), *LISTED),
    "1900-01-01 for an unknown onset": lambda: of(
        people().assign(
            date_onset=lambda rows: rows["date_onset"].mask(rows.index % 9 == 0, pd.Timestamp("1900-01-01"))
        ),
        *LISTED,
    ),
    "a large negative correction": lambda: of(changed("new_cases", [65], -6000)),
    "logs of a concentration": lambda: samples(np.log10),
    "a header again in the middle": lambda: in_two_parts(["date", "new_cases", "new_deaths", "population"]),
    "a second header in another order": lambda: in_two_parts(["date", "new_deaths", "new_cases", "population"]),
    "monthly counts": lambda: of(
        pd.DataFrame(
            {"date": pd.date_range("2020-01-01", periods=14, freq="MS"), "new_cases": (9000 * _WAVE[::8]).round() + 9}
        ),
        *LISTED,
    ),
    "total and expected deaths swapped": lambda: beside(
        "--excess-deaths",
        pd.DataFrame({"date": DAYS[6::7], "expected": (1000 + 400 * _WAVE[::7]).round(), "total": 1000}),
    ),
    "totals that start again each month": lambda: of(
        counts().assign(total_cases=counts()["new_cases"].groupby(DAYS.month).cumsum()).drop(columns="new_cases")
    ),
}
