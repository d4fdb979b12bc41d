"""The account of immunity: who is infected in each step, and with what outcome.

Each age group has an unvaccinated and a vaccinated part. In each part, some were never infected, some are protected by
an infection, and the rest have lost that protection. In a step, the share

    risk × the group's exposure × (1 - the vaccine's protection)

of those without protection is infected. The risk follows from the infections that are given, or is itself given, or
comes from the renewal equation: 1 - exp(-transmission × x / (1 + saturation × x)), where x is past infectiousness.
All amounts are shares of the population, and arrays end in the set axis.
"""

import numpy as np

from epifit.solve.batches import gather_columns, scatter_columns
from epifit.solve.kernels import inner, kernel
from epifit.solve.simd import WIDTH, Lanes, exp, load, spread, store, where

GIVEN_INFECTIONS, GIVEN_RISK, GIVEN_TRANSMISSION = range(3)
# Rows of `rates`. They are followed by a row for each age of exposure, of the risk of death, and of the risk of
# admission; and by a row for each variant of its escape, and of its severity.
(
    PRIORITY, AGAINST_INFECTION, AGAINST_SEVERE, FAST_INFECTION, FAST_SEVERE, AGAINST_SPREAD, LOSS, REINFECTION,
    FIRST_IMMUNE, SATURATION, RATES,
) = range(11)  # fmt: skip
# Columns of `doses`: the coverage, and what is left of the doses' effect under slow and under fast waning.
COVERAGE, SLOW_ON_INFECTION, FAST_ON_INFECTION, SLOW_ON_SEVERE, FAST_ON_SEVERE = range(5)
# Curves. They are followed by the deaths in each age group, and then the admissions.
(
    INFECTIONS, DEATHS, ADMISSIONS, SUSCEPTIBLE, EVER_INFECTED, RISK, INFECTIOUS, BY_INFECTION, BY_VACCINE, CURVES,
) = range(10)  # fmt: skip
SEVERE_ESCAPE = 0.12  # the part of a variant's escape that also applies to protection against severe illness
_MOST_RISK = 0.6
_NEVER_UNVACCINATED, _PROTECTED_UNVACCINATED, _NEVER_VACCINATED, _PROTECTED_VACCINATED, _COVERED = range(5)


@inner
def _between(first: Lanes | float, second: Lanes | float, weight: Lanes) -> Lanes:
    return first + weight * (second - first)


@inner
def _dose_column(doses: np.ndarray, step: int, age: int, column: int, priority: Lanes) -> Lanes:
    return _between(doses[step, age, column, 0], doses[step, age, column, 1], priority)


@inner
def _left(doses: np.ndarray, step: int, age: int, slow: int, priority: Lanes, fast_share: Lanes) -> Lanes:
    """The share of the group that has a fresh dose's worth of protection."""
    lasting, fading = _dose_column(doses, step, age, slow, priority), _dose_column(doses, step, age, slow + 1, priority)
    return _between(lasting, fading, fast_share)


@inner
def _vaccinate(state: np.ndarray, covered: Lanes, kept: Lanes) -> None:
    """Move the newly vaccinated, who are like the other unvaccinated; and let protection from infection be lost."""
    before = load(state, _COVERED)
    moved = (covered - before) / (1.0 - before)
    never, protected = load(state, _NEVER_UNVACCINATED), kept * load(state, _PROTECTED_UNVACCINATED)
    store(state, _NEVER_UNVACCINATED, never - moved * never)
    store(state, _PROTECTED_UNVACCINATED, protected - moved * protected)
    store(state, _NEVER_VACCINATED, load(state, _NEVER_VACCINATED) + moved * never)
    store(state, _PROTECTED_VACCINATED, kept * load(state, _PROTECTED_VACCINATED) + moved * protected)
    store(state, _COVERED, covered)


@inner
def _infect(state: np.ndarray, never_row: int, part: Lanes, risk: Lanes, reinfection: Lanes) -> tuple[Lanes, Lanes]:
    """One part's infections; and its people at risk, each weighted by how severe an infection would be."""
    never, protected = load(state, never_row), load(state, never_row + 1)
    new = risk * (part - protected)
    store(state, never_row, never - risk * never)
    store(state, never_row + 1, protected + new)
    return new, never + reinfection * (part - protected - never)


@kernel
def account(
    rates: np.ndarray,
    sizes: np.ndarray,
    doses: np.ndarray,
    takeovers: np.ndarray,
    given: np.ndarray,
    mode: int,
    weights: np.ndarray,
    outside: np.ndarray,
    out: np.ndarray,
) -> None:
    """Fill as many curves as `out` has room for, over (curve, step, set).

    `doses` is over (step, age, column, order of priority), and `takeovers` over (step, variant). With transmission
    `given`, its first rows, one for each of the generation time's `weights`, hold infections to start from; `outside`
    is infectiousness from elsewhere.
    """
    (steps, sets), ages, variants, lags = given.shape, len(sizes), takeovers.shape[1], len(weights)
    exposures, risks, escapes = RATES, RATES + ages, RATES + 3 * ages
    own, drive, lag_weights = np.empty((len(rates), WIDTH)), np.empty((steps, WIDTH)), np.empty((lags, WIDTH))
    states, passes, elsewhere = np.empty((ages, 5, WIDTH)), np.empty((ages, 2, WIDTH)), np.empty((len(outside), WIDTH))
    curves = np.empty((CURVES + 2 * ages, steps, WIDTH))
    for first in range(0, sets, WIDTH):
        gather_columns(rates, first, own)
        gather_columns(given, first, drive)
        gather_columns(weights, first, lag_weights)
        gather_columns(outside, first, elsewhere)
        priority, reinfection = load(own, PRIORITY), load(own, REINFECTION)
        states[:] = 0.0
        for age in range(ages):
            store(states[age], _NEVER_UNVACCINATED, 1.0 - load(own, FIRST_IMMUNE))
            store(states[age], _PROTECTED_UNVACCINATED, load(own, FIRST_IMMUNE))
        for step in range(steps):
            kept, severity = 1.0 - load(own, LOSS), spread(1.0)
            on_infection, on_severe = load(own, AGAINST_INFECTION), load(own, AGAINST_SEVERE)
            for variant in range(variants):
                escape, share = load(own, escapes + variant), takeovers[step, variant]
                kept *= 1.0 - escape * (share - takeovers[max(step - 1, 0), variant])
                on_infection *= 1.0 - share * escape
                on_severe *= 1.0 - SEVERE_ESCAPE * share * escape
                severity *= 1.0 + share * (load(own, escapes + variants + variant) - 1.0)

            susceptible = by_infection = by_vaccine = spread(0.0)
            for age in range(ages):
                state, covered = states[age], _dose_column(doses, step, age, COVERAGE, priority)
                _vaccinate(state, covered, kept)
                each = 1.0 / max(covered, 1e-12)
                left = _left(doses, step, age, SLOW_ON_INFECTION, priority, load(own, FAST_INFECTION))
                passing = 1.0 - on_infection * left * each
                left = _left(doses, step, age, SLOW_ON_SEVERE, priority, load(own, FAST_SEVERE))
                store(passes[age], 0, passing)
                store(passes[age], 1, 1.0 - on_severe * left * each)
                protected = load(state, _PROTECTED_UNVACCINATED) + load(state, _PROTECTED_VACCINATED)
                shielded = (1.0 - passing) * (covered - load(state, _PROTECTED_VACCINATED))
                susceptible += sizes[age] * load(own, exposures + age) * (1.0 - protected - shielded)
                by_infection += sizes[age] * protected
                by_vaccine += sizes[age] * shielded

            risk = load(drive, step)
            if mode == GIVEN_INFECTIONS or (mode == GIVEN_TRANSMISSION and step < lags):
                risk = risk / susceptible
            elif mode == GIVEN_TRANSMISSION:
                past = load(elsewhere, step)
                for lag in range(lags):
                    past += load(lag_weights, lag) * load(curves[INFECTIOUS], step - 1 - lag)
                force = risk * past / (1.0 + load(own, SATURATION) * past)
                # 1 - exp(-force) would lose its digits where few are infected.
                risk = where(force < 1e-4, force - 0.5 * force * force, 1.0 - exp(0.0 - force))
            risk = min(risk, _MOST_RISK)

            infections = deaths = admissions = never = infectious = spread(0.0)
            for age in range(ages):
                state, exposure = states[age], load(own, exposures + age)
                covered, passing, exposed = load(state, _COVERED), load(passes[age], 0), risk * exposure
                new, at_risk = _infect(state, _NEVER_UNVACCINATED, 1.0 - covered, exposed, reinfection)
                breakthroughs, also = _infect(state, _NEVER_VACCINATED, covered, exposed * passing, reinfection)
                severe = sizes[age] * severity * exposed * (at_risk + load(passes[age], 1) * also)
                dying, admitted = severe * load(own, risks + age), severe * load(own, risks + ages + age)
                infections += sizes[age] * (new + breakthroughs)
                infectious += sizes[age] * exposure * (new + (1.0 - load(own, AGAINST_SPREAD)) * breakthroughs)
                never += sizes[age] * (load(state, _NEVER_UNVACCINATED) + load(state, _NEVER_VACCINATED))
                deaths, admissions = deaths + dying, admissions + admitted
                store(curves[CURVES + age], step, dying)
                store(curves[CURVES + ages + age], step, admitted)
            found = infections, deaths, admissions, susceptible, 1.0 - never, risk, infectious, by_infection, by_vaccine
            for curve in range(CURVES):
                store(curves[curve], step, found[curve])
        for curve in range(len(out)):
            scatter_columns(curves[curve], first, out[curve])
