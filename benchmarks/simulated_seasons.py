"""Simulated influenza seasons from other equations than epifit's: daily SEIR, with two ages and two strains.

Regions are coupled by travel, children's contacts fall in the school holidays, and transmission has seasonal forcing
and random shocks. Each summer, the immunity and the strains are drawn anew.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

REGIONS, PAST_SEASONS, LAST_YEAR = 12, 4, 2017
_AGES, _ADMITTED = np.array([0.22, 0.78]), np.array([0.002, 0.007])
_CONTACTS = np.array([[1.0, 0.55], [0.155, 0.85]])  # of children and adults, with each
_LATENT_DAYS, _INFECTIOUS_DAYS, _STEPS = 1.1, 1.5, 4
_TRAVEL, _CROSS_IMMUNITY, _DELAY_DAYS = 0.01, 0.3, 5


@dataclass(frozen=True)
class Measure:
    start: pd.Timestamp
    days: int
    transmission: float


@dataclass(frozen=True)
class World:
    seed: int

    @property
    def populations(self) -> np.ndarray:
        return np.geomspace(1e6, 2e7, REGIONS).round()

    def expected(self, year: int, measure: Measure | None = None) -> pd.DataFrame:
        """Admissions by day and region, from 1 August. A measure changes nothing else, the shocks included."""
        place, rng = np.random.default_rng(self.seed), np.random.default_rng([self.seed, year])
        amplitude, reported = place.uniform(0.08, 0.2), self.populations * place.lognormal(0, 0.2, REGIONS)
        days = pd.date_range(f"{year}-08-01", f"{year + 1}-07-31")
        # Over (strain, region, age). The second strain is the weaker, and sometimes makes a late wave.
        susceptible = np.clip(rng.normal(0.7, 0.015, (2, REGIONS, 1)), 0, 1) * np.ones(2)
        strengths = np.array([rng.uniform(1.08, 1.22), rng.uniform(0.95, 1.12)]) / 0.7
        imports = rng.lognormal(np.log([6e-6, 2e-6]), 0.7)
        exposed, infectious, shock, admitted = 0 * susceptible, 0 * susceptible, np.zeros(REGIONS), []
        for day in days:
            shock = 0.93 * shock + rng.normal(0, 0.008) + rng.normal(0, 0.008, REGIONS)
            factor = np.exp(amplitude * (np.cos(2 * np.pi * (day.day_of_year - 10) / 365) - 0.6) + shock)
            if measure and 0 <= (day - measure.start).days < measure.days:
                factor = factor * measure.transmission
            contacts = _CONTACTS / np.linalg.eigvals(_CONTACTS).max()
            contacts[0, 0] *= 0.75 if day.day_of_year >= 356 or day.day_of_year <= 3 else 1.0
            today = np.zeros((REGIONS, 2))
            for _ in range(_STEPS):
                met = (1 - _TRAVEL) * infectious + _TRAVEL * infectious.mean(axis=1, keepdims=True)
                force = (strengths[:, None] * factor)[..., None] * (met @ contacts.T) / _INFECTIOUS_DAYS
                new = susceptible * (force + imports[:, None, None]) / _STEPS
                onsets = exposed / _LATENT_DAYS / _STEPS
                susceptible = susceptible - new - _CROSS_IMMUNITY * new[::-1] * susceptible
                exposed, infectious = exposed + new - onsets, infectious * (1 - 1 / _INFECTIOUS_DAYS / _STEPS) + onsets
                today += new.sum(axis=0)
            admitted.append(today @ (_AGES * _ADMITTED) * reported)
        return pd.DataFrame(admitted, days).shift(_DELAY_DAYS).bfill()

    def reports(self) -> pd.DataFrame:
        """Weekly admissions of all seasons, with no measure."""
        daily = pd.concat([self.expected(year) for year in range(LAST_YEAR - PAST_SEASONS, LAST_YEAR + 1)])
        weekly, rng = daily.resample("W-SAT").sum()[1:-1], np.random.default_rng([self.seed, 0])
        counts = rng.poisson(weekly * rng.gamma(200, 1 / 200, weekly.shape))
        return pd.DataFrame(counts, weekly.index, [f"simulated {number}" for number in range(REGIONS)])

    def trial(self, reports: pd.DataFrame) -> tuple[pd.Timestamp, Measure, np.ndarray]:
        """A last week of data, from eight weeks before the peak to two after; a measure; and what it truly averts."""
        rng = np.random.default_rng([self.seed, 1])
        last = reports[f"{LAST_YEAR}-08-01" :].sum(axis=1).idxmax() + pd.Timedelta(weeks=int(rng.integers(-8, 3)))
        measure = Measure(last + pd.Timedelta(days=4), 7 * int(rng.integers(2, 7)), round(rng.uniform(0.7, 0.92), 2))
        return last, measure, (self.expected(LAST_YEAR) - self.expected(LAST_YEAR, measure)).sum().to_numpy()
