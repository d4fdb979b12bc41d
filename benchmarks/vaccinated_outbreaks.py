"""Simulated COVID-like epidemics with known lives saved by vaccination. They share no code with epifit.

People are counted by age, doses and history of infection. Each epidemic is run three times: as it was; with no doses
and the same behaviour; and with no doses under the same force of infection at each age. A truth is a difference in
the deaths expected by the last day. The ranges that outbreaks are drawn from are plausible, and are not estimates.
"""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import expit

from outbreaks import gamma_weights

BANDS = [*(f"{age}-{age + 9}" for age in range(0, 80, 10)), "80+"]
WITH_TRANSMISSION, DIRECT = "no-vaccination", "no-vaccination-direct"
_AGES = np.array([*range(5, 80, 10), 86])
_YOUNG = np.array([24, 21, 17.5, 14, 10, 6.8, 4.1, 2.0, 0.6])
_OLD = np.array([8.4, 9.5, 10.1, 11.7, 14.9, 15.7, 12.3, 9.9, 7.5])
# The axis of doses, and that of infection. "Escaped" marks those last infected by a variant that escapes immunity.
_NONE, _ONE, _TWO, _TWO_WANED, _BOOSTED, _BOOST_WANED = range(6)
_NAIVE, _RECOVERED, _WANED, _ESCAPED, _ESCAPED_WANED, _E1, _E2, _I1, _I2 = range(9)
# Which dose moves people from where to where. Later doses come first, so that nobody has two in a day.
_DOSES = ((2, _TWO_WANED, _BOOSTED), (2, _TWO, _BOOSTED), (1, _ONE, _TWO), (0, _NONE, _ONE))


@dataclass(frozen=True)
class Outbreak:
    """What a user would have, and the truths that are known, by the name that `lives_saved` takes."""

    name: str
    counts: pd.DataFrame  # cumulative cases and deaths
    population: float
    ages: dict[str, float]
    doses: pd.DataFrame  # running totals for all ages, as a file of vaccinations has them
    variants: list[dict[str, str]]  # name and takeover
    lives_saved: dict[str, float]

    def save(self, folder: Path) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        for name in ("counts", "doses"):
            getattr(self, name).to_csv(folder / f"simulated-{name}.csv", index_label="date")
        facts = {name: value for name, value in vars(self).items() if name not in ("counts", "doses")}
        (folder / "truth.json").write_text(json.dumps(facts, indent=1))

    @classmethod
    def open(cls, folder: Path) -> "Outbreak":
        tables = {
            name: pd.read_csv(folder / f"simulated-{name}.csv", index_col="date", parse_dates=True)
            for name in ("counts", "doses")
        }
        return cls(**json.loads((folder / "truth.json").read_text()), **tables)


class _Strain(NamedTuple):
    """The range of each trait, relative to the first virus."""

    takeover: tuple[str, str]
    transmission: tuple[float, float]
    severity: tuple[float, float]
    escape: tuple[float, float]  # the share of protection against infection that is lost


_VARIANTS = {
    "alpha": _Strain(("2020-12-20", "2021-03-31"), (1.35, 1.7), (1.1, 1.7), (0.0, 0.08)),
    "delta": _Strain(("2021-05-20", "2021-08-10"), (1.7, 2.4), (1.2, 2.2), (0.08, 0.22)),
    "omicron": _Strain(("2021-12-12", "2022-01-15"), (1.9, 2.8), (0.35, 0.8), (0.4, 0.7)),
}


@dataclass(frozen=True)
class _World:
    """All that the three runs have in common. Arrays run over days first, and then ages."""

    people: np.ndarray
    contacts: np.ndarray  # scaled to give R0
    shielding: np.ndarray  # the contacts that each age keeps, beyond everyone's reduction, once the response begins
    transmission: np.ndarray  # by variant and season
    imports: np.ndarray
    fatality: np.ndarray
    susceptibility: np.ndarray  # over (day, doses, history)
    severity: np.ndarray  # the same, given infection
    infectiousness: np.ndarray  # by doses
    progress: np.ndarray  # one day's moves along the axis of infection
    escaped: np.ndarray  # the share of each day's recoveries that protect against the escaping variant
    waning: np.ndarray  # one day's moves along the axis of doses


class _Behaviour:
    """People cut contacts in the first wave. Later they steer, late and clumsily, toward an incidence they accept."""

    def __init__(self, rng: np.random.Generator, reassured: np.ndarray) -> None:
        days = len(reassured)
        self.alarm, self.lockdown = _log_uniform(rng, 1e-4, 1.5e-3), rng.uniform(0.6, 0.9)
        self.accepted = _log_uniform(rng, 2e-4, 1.5e-3) * (1 + rng.uniform(0.5, 5.0) * reassured)
        self.most, self.pull, self.lag = rng.uniform(0.7, 1.0), rng.uniform(0.07, 0.14), rng.integers(14, 35)
        self.whims = _drift(rng, days, 0.13, 45)
        self.contact, self.unchecked, self.incidence = np.ones(days), np.zeros(days), np.zeros(days)
        self.began = days

    def react(self, day: int, unchecked: float, incidence: float) -> None:
        """`unchecked` is R if contacts were as before the epidemic."""
        self.unchecked[day], self.incidence[day] = unchecked, incidence
        if day < self.began and incidence < self.alarm:
            return
        self.began = min(self.began, day)
        aim, seen = self.lockdown, max(day - self.lag, self.began)
        if day > self.began + 50:
            excess = np.log(self.incidence[seen] / self.accepted[day] + 1e-9)
            aim = np.exp(np.clip(self.whims[day] - self.pull * excess, -0.4, 0.3))
        wanted = min(aim / self.unchecked[seen], self.most)
        self.contact[day] = self.contact[day - 1] + (wanted - self.contact[day - 1]) / 6


def _log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def _drift(rng: np.random.Generator, days: int, sd: float, every: int) -> np.ndarray:
    knots = np.arange(-rng.integers(every), days + every, every)
    return np.interp(np.arange(days), knots, rng.normal(0, sd, len(knots)))


def _contacts(rng: np.random.Generator, people: np.ndarray) -> np.ndarray:
    """The risk to each age from each infectious person of each age, with a largest eigenvalue of 1."""
    apart = np.abs(_AGES[:, None] - _AGES)
    liking = 1 + rng.uniform(1.5, 4.0) * np.exp(-apart / 8) + rng.uniform(0.3, 1.2) * np.exp(-(((apart - 30) / 8) ** 2))
    activity = np.array([0.9, 1.2, 1.2, 1.1, 1.05, 0.9, 0.7, 0.55, 0.5]) ** rng.uniform(0.5, 1.3)
    susceptible = np.array([rng.uniform(0.45, 0.9), rng.uniform(0.65, 1.0), *np.ones(7)])
    matrix = (susceptible * activity)[:, None] * liking * activity
    return matrix / np.abs(np.linalg.eigvals(people[:, None] * matrix)).max()


def _variants(rng: np.random.Generator, dates: pd.DatetimeIndex) -> tuple[list[dict[str, str]], np.ndarray]:
    """Up to two, and each day's transmission, severity and escape, and the share that is Omicron."""
    days = {
        name: rng.integers(*((pd.Timestamp(day) - dates[0]).days for day in strain.takeover))
        for name, strain in _VARIANTS.items()
    }
    possible = [name for name, day in days.items() if day < len(dates) - 30]
    count, weights = rng.choice(3, p=[0.15, 0.3, 0.55]), np.array([1.0, 2.0, 4.0])[: len(possible)]
    chosen = rng.choice(possible, min(count, len(possible)), replace=False, p=weights / weights.sum())
    named, traits = [], np.tile([1.0, 1.0, 0.0, 0.0], (len(dates), 1))
    for name in (name for name in possible if name in chosen):
        own = [*(rng.uniform(*limits) for limits in _VARIANTS[name][1:]), name == "omicron"]
        pace = rng.uniform(0.18, 0.3) if name == "omicron" else rng.uniform(0.06, 0.12)
        traits += expit(pace * (np.arange(len(dates)) - days[name]))[:, None] * (own - traits)
        named.append({"name": name, "takeover": f"{dates[days[name] + rng.integers(-5, 6)]:%Y-%m-%d}"})
    return named, traits.T


def _protection(rng: np.random.Generator, escape: np.ndarray, omicron: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The relative risk of infection, and of death once infected, over (day, doses, history)."""
    two, boosted, kept = rng.uniform(0.62, 0.93), rng.uniform(0.85, 0.95), rng.uniform(0.3, 0.65)
    by_doses = np.array([0, two * rng.uniform(0.5, 0.75), two, two * kept, boosted, boosted * kept])
    dying, worse = _log_uniform(rng, 0.03, 0.14), rng.uniform(1.5, 3.0)  # as 1 - effectiveness against death
    third = dying * rng.uniform(0.3, 0.6)
    death_by_doses = np.array([1, rng.uniform(0.18, 0.42), dying, dying * worse, third, third * worse])
    recent, waned = rng.uniform(0.85, 0.97), rng.uniform(0.4, 0.7)
    again = rng.uniform(0.15, 0.5)  # the fatality of a reinfection, relative to a first
    escape = escape[:, None]
    vaccinated = 1 - by_doses * (1 - escape * np.array([1, 1, 1, 1, 0.6, 0.8]))
    unmatched = np.array([0, 1, 1, 0, 0]) + np.array([0, 0, 0, 0.15, 0.15]) * omicron[:, None]
    infected = 1 - np.array([0, recent, waned, recent, waned]) * (1 - escape * unmatched)
    death = death_by_doses ** (1 - escape * rng.uniform(0.2, 0.6))
    severity = np.minimum(death / vaccinated, 1.0)[:, :, None] * np.array([1, again, again, again, again])
    return vaccinated[:, :, None] * infected[:, None, :], severity


def _moves(size: int, rates: dict[tuple[int, int], float]) -> np.ndarray:
    matrix = np.eye(size)
    for (source, target), rate in rates.items():
        matrix[source, [source, target]] += -rate, rate
    return matrix


def _world(rng: np.random.Generator, dates: pd.DatetimeIndex, traits: np.ndarray) -> _World:
    days, (transmission, severity, escape, omicron), oldness = len(dates), traits, rng.beta(2.0, 1.2)
    shares = (oldness * _OLD + (1 - oldness) * _YOUNG) * rng.lognormal(0, 0.05, 9)
    people = np.round(_log_uniform(rng, 1e6, 6e7) * shares / shares.sum())
    latent, infectious, natural = rng.uniform(2.6, 3.8), rng.uniform(3.4, 5.4), 1 / rng.uniform(250, 700)
    stages = {(_E1, _E2): 2 / latent, (_E2, _I1): 2 / latent, (_I1, _I2): 2 / infectious}
    stages |= {(_I2, _RECOVERED): 2 / infectious, (_RECOVERED, _WANED): natural, (_ESCAPED, _ESCAPED_WANED): natural}
    season = np.exp(rng.uniform(0, 0.2) * np.cos(2 * np.pi * (dates.day_of_year.to_numpy() - 15) / 365))
    # About 0.4% at 55 and 10% past 80; better treatment lowers it in the first year.
    by_age = 0.004 * rng.lognormal(0, 0.3) * np.exp(rng.uniform(0.095, 0.12) * (_AGES - 55))
    treated = 1 - rng.uniform(0, 0.35) * expit((np.arange(days) - 150) / 30)
    fading, onward = 1 / rng.uniform(120, 260), rng.uniform(0.0, 0.4)
    susceptibility, relative_severity = _protection(rng, escape, omicron)
    return _World(
        people=people,
        contacts=_contacts(rng, people) * rng.uniform(2.2, 3.4) / infectious,
        shielding=1 - rng.uniform(0, 0.35) * expit((_AGES - 65) / 5),
        transmission=transmission * season / season[30],
        imports=people.sum() * _log_uniform(rng, 1e-7, 1e-6) * np.exp(_drift(rng, days, 0.4, 60)),
        fatality=np.minimum((severity * treated)[:, None] * by_age, 0.35),
        susceptibility=susceptibility,
        severity=relative_severity,
        infectiousness=1 - onward * np.array([0, 0.6, 1, 0.4, 1, 0.4]),
        progress=_moves(9, stages),
        escaped=omicron,
        waning=_moves(6, {(_TWO, _TWO_WANED): fading, (_BOOSTED, _BOOST_WANED): fading}),
    )


def _later(values: np.ndarray, days: int) -> np.ndarray:
    return np.concatenate([np.zeros_like(values[:days]), values[: len(values) - days]])


def _campaign(rng: np.random.Generator, dates: pd.DatetimeIndex, people: np.ndarray) -> np.ndarray:
    """The share of each age with a first, a second and a third dose, over (day, dose, age)."""
    start = (pd.Timestamp("2020-12-10") - dates[0]).days + int(rng.triangular(0, 15, 110))
    oldest = rng.triangular(0.55, 0.93, 0.98)
    uptake = oldest * np.interp(_AGES, [25, 70], [rng.uniform(0.6, 0.95), 1.0])
    uptake[:2] *= rng.uniform(0, 0.3), rng.uniform(0.3, 0.85)
    # Each day's supply goes to those still waiting, with a weight that grows with age.
    priority = np.exp(rng.uniform(0.05, 0.14) * _AGES) * np.array([0.01, 0.2, *np.ones(7)])
    supply, first = people.sum() * _log_uniform(rng, 0.002, 0.007), np.zeros((len(dates), 9))
    for day in range(start, len(dates)):
        waiting = uptake - first[day - 1]
        offered = supply * min((day - start + 1) / 75, 1.0) * priority * waiting / (people * priority @ waiting)
        first[day] = first[day - 1] + np.minimum(offered, 0.04 * waiting)
    second = rng.uniform(0.88, 0.98) * _later(first, rng.choice([21, 28, 42, 77]))
    boosted = rng.uniform(0.45, 0.95) * np.interp(_AGES, [5, 25, 70], [0.0, rng.uniform(0.4, 0.9), 1.0])
    return np.stack([first, second, boosted * _later(second, rng.integers(160, 240))], axis=1)


def _run(
    world: _World, coverage: np.ndarray | None, behaviour: _Behaviour, react: bool, force: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each day's infections, the deaths that they will cause, and the force of infection by age."""
    days, population = len(world.imports), world.people.sum()
    state, unchecked, flow = np.zeros((9, 6, 9)), 0.0, np.zeros((9, 6, 5))  # over (age, doses, history)
    state[:, _NONE, _NAIVE] = world.people
    infections, deaths, forces = np.zeros(days), np.zeros(days), np.zeros((days, 9)) if force is None else force
    if coverage is not None:  # the chance of each dose, for those who have had the one before
        eligible = np.concatenate([np.ones((days, 1, 9)), coverage[:, :2]], axis=1) - coverage
        chances = (np.diff(coverage, axis=0) / np.maximum(eligible[:-1], 1e-12)).clip(0, 1)[..., None]
    for day in range(days):
        exposed = state[:, :, :_E1] * world.susceptibility[day]
        if react:
            if day % 7 == 0:
                spreading = exposed.sum(axis=2) @ world.infectiousness * 2 / world.progress[_I1, _I2]
                kept = world.shielding if day > behaviour.began else 1.0
                unchecked = np.abs(np.linalg.eigvals((spreading * kept**2)[:, None] * world.contacts)).max()
            behaviour.react(day, unchecked * world.transmission[day], flow.sum() / population)
        if force is None:
            kept = world.shielding if day > behaviour.began else 1.0
            infectious = (state[:, :, _I1] + state[:, :, _I2]) @ world.infectiousness
            local = world.transmission[day] * behaviour.contact[day] * kept * (world.contacts @ (kept * infectious))
            forces[day] = local + world.imports[day] / population
        flow = exposed * -np.expm1(-forces[day])[:, None, None]
        dying = (flow * world.severity[day]).sum(axis=2) * world.fatality[day][:, None]
        infections[day], deaths[day] = flow.sum(), dying.sum()
        state[:, :, :_E1] -= flow
        recovering = state[:, :, _I2] * world.progress[_I2, _RECOVERED] * world.escaped[day]
        state = world.waning.T @ state @ world.progress
        state[:, :, _RECOVERED] -= (recovering := recovering @ world.waning)
        state[:, :, _ESCAPED] += recovering
        state[:, :, _E1] += flow.sum(axis=2) - dying
        if coverage is not None and day + 1 < days and chances[day].any():
            for dose, source, target in _DOSES:
                moving = state[:, source] * chances[day, dose]
                state[:, source] -= moving
                state[:, target] += moving
    return infections, deaths, forces


def reported(rng: np.random.Generator, expected: np.ndarray, scatter: float) -> np.ndarray:
    """Running totals, with a pattern over the week and more scatter than chance gives."""
    weekdays = np.resize(rng.dirichlet(np.full(7, 30.0)) * 7, len(expected))
    return rng.poisson(expected * weekdays * rng.gamma(scatter**-2, scatter**2, len(expected))).cumsum()


def ascertainment(rng: np.random.Generator, dates: pd.DatetimeIndex) -> np.ndarray:
    """It rises as testing spreads, drifts, and falls in 2022."""
    days, first, best = np.arange(len(dates)), rng.uniform(0.04, 0.15), rng.uniform(0.2, 0.55)
    rise = first + (best - first) * expit((days - rng.uniform(90, 200)) / 30)
    fall = 1 - rng.uniform(0.2, 0.6) * expit((dates - pd.Timestamp("2022-02-01")).days.to_numpy() / 35)
    return rise * fall * np.exp(_drift(rng, len(dates), 0.1, 90))


def delayed(daily: np.ndarray, mean: float) -> np.ndarray:
    return np.convolve(daily, gamma_weights(mean, 0.45 * mean))[: len(daily)]


def outbreak(number: int, seed: int = 1) -> Outbreak:
    rng = np.random.default_rng([seed, number])
    start = pd.Timestamp("2020-01-20") + pd.Timedelta(days=rng.integers(30))
    dates = pd.date_range(start, periods=rng.integers(548, 914), name="date")
    variants, traits = _variants(rng, dates)
    world = _world(rng, dates, traits)
    coverage = _campaign(rng, dates, world.people)
    behaviour, protecting = _Behaviour(rng, coverage[:, 1, -2]), _later(coverage, rng.integers(10, 19))
    infections, deaths, force = _run(world, protecting, behaviour, react=True)
    without = {
        WITH_TRANSMISSION: _run(world, None, behaviour, react=False)[1],
        DIRECT: _run(world, None, behaviour, react=False, force=force)[1],
    }
    to_case, to_death = rng.uniform(7, 12), rng.uniform(18, 27)
    counts = {
        "cases": reported(rng, delayed(infections, to_case) * ascertainment(rng, dates), rng.uniform(0.08, 0.25)),
        "deaths": reported(rng, delayed(deaths, to_death), rng.uniform(0.05, 0.2)),
    }
    columns = ["people_vaccinated", "people_fully_vaccinated", "total_boosters"]
    doses = pd.DataFrame(coverage @ world.people, dates, columns).round().astype(int)
    return Outbreak(
        f"outbreak {number}",
        pd.DataFrame(counts, dates),
        float(world.people.sum()),
        dict(zip(BANDS, world.people.tolist(), strict=True)),
        doses[doses["people_vaccinated"].shift(-1) != 0],
        variants,
        {name: float(delayed(more - deaths, to_death).sum()) for name, more in without.items()},
    )
