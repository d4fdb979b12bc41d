"""The immunity model: who is infected in each step, and how severely.

Each age group has an unvaccinated and a vaccinated part. In each part, some were never infected, some are protected by
an infection, and the rest have lost that protection. In a step, the share

    risk × the group's exposure × (1 - the vaccine's protection)

of those without protection is infected. The risk follows from the infections that are given, or is itself given, or
comes from the renewal equation: 1 - exp(-transmission × x / (1 + saturation × x)), where x is past infectiousness.
All amounts are shares of the population, and arrays end in the set axis. `immunity_adjoint.py` has the derivative.
"""

import numpy as np

from epifit.solve.batches import gather_columns, scatter_columns
from epifit.solve.kernels import inner, kernel
from epifit.solve.renewal import renewal_sum, risk_from
from epifit.solve.simd import WIDTH, Lanes, load, spread, store

GIVEN_INFECTIONS, GIVEN_RISK, GIVEN_TRANSMISSION = range(3)
# Rows of `rates`. They are followed by each age's exposure, each variant's escape, and each variant's severity.
(
    PRIORITY, AGAINST_INFECTION, AGAINST_SEVERE, FAST_INFECTION, FAST_SEVERE, AGAINST_SPREAD, RETAINED, REINFECTION,
    FIRST_IMMUNE, SATURATION, RATES,
) = range(11)  # fmt: skip
# Columns of `doses`: the coverage, and what is left of the doses' effect under slow and under fast waning.
COVERAGE, SLOW_ON_INFECTION, FAST_ON_INFECTION, SLOW_ON_SEVERE, FAST_ON_SEVERE = range(5)
# Curves. They are followed by one for each outcome, such as death.
INFECTIONS, SUSCEPTIBLE, EVER_INFECTED, RISK, INFECTIOUS, BY_INFECTION, BY_VACCINE, OUTCOMES = range(8)
# An age group's state. In a step's record it is as the step began, and at `AFTER_DOSES` rows on as the doses left it.
NEVER_UNVACCINATED, PROTECTED_UNVACCINATED, NEVER_VACCINATED, PROTECTED_VACCINATED, COVERED, AFTER_DOSES = range(6)
# The rest of the record: the share of the unvaccinated who are vaccinated in the step, and for each of the vaccinated
# what is left of a fresh dose against infection and against severe illness.
MOVED, LEFT_ON_INFECTION, LEFT_ON_SEVERE, RECORD = range(2 * AFTER_DOSES, 2 * AFTER_DOSES + 4)
SEVERE_ESCAPE = 0.12  # the part of a variant's escape that also applies to protection against severe illness
MAX_RISK = 0.6
MIN_COVERED = 1e-12


@inner
def dose_column(doses: np.ndarray, step: int, age: int, column: int, priority: Lanes) -> Lanes:
    return doses[step, age, column, 0] + priority * (doses[step, age, column, 1] - doses[step, age, column, 0])


@inner
def _left(doses: np.ndarray, step: int, age: int, slow: int, priority: Lanes, fast_share: Lanes) -> Lanes:
    """The share of the group that has a fresh dose's worth of protection."""
    lasting, fading = dose_column(doses, step, age, slow, priority), dose_column(doses, step, age, slow + 1, priority)
    return lasting + fast_share * (fading - lasting)


@inner
def variants_at(rates: np.ndarray, takeovers: np.ndarray, step: int, escapes: int) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """The factors on protection from earlier infections, on a dose's two protections, and on severity."""
    kept = on_infection = on_severe = severity = spread(1.0)
    variants = takeovers.shape[1]
    for variant in range(variants):
        escape, share = load(rates, escapes + variant), takeovers[step, variant]
        kept *= 1.0 - escape * (share - takeovers[max(step - 1, 0), variant])
        on_infection *= 1.0 - share * escape
        on_severe *= 1.0 - SEVERE_ESCAPE * share * escape
        severity *= 1.0 + share * (load(rates, escapes + variants + variant) - 1.0)
    return kept, on_infection, on_severe, severity


@inner
def after_doses(record: np.ndarray, at: int) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """Those never infected and those without protection from an infection, unvaccinated and then vaccinated."""
    at += AFTER_DOSES
    covered = load(record, at + COVERED)
    return (
        load(record, at + NEVER_UNVACCINATED),
        1.0 - covered - load(record, at + PROTECTED_UNVACCINATED),
        load(record, at + NEVER_VACCINATED),
        covered - load(record, at + PROTECTED_VACCINATED),
    )


@inner
def _vaccinate(record: np.ndarray, at: int, covered: Lanes, kept: Lanes) -> None:
    """Move the newly vaccinated, who are like the other unvaccinated; and let protection from infection be lost."""
    before, after = load(record, at + COVERED), at + AFTER_DOSES
    moved = (covered - before) / (1.0 - before)
    never, protected = load(record, at + NEVER_UNVACCINATED), kept * load(record, at + PROTECTED_UNVACCINATED)
    store(record, after + NEVER_UNVACCINATED, never - moved * never)
    store(record, after + PROTECTED_UNVACCINATED, protected - moved * protected)
    store(record, after + NEVER_VACCINATED, load(record, at + NEVER_VACCINATED) + moved * never)
    store(record, after + PROTECTED_VACCINATED, kept * load(record, at + PROTECTED_VACCINATED) + moved * protected)
    store(record, after + COVERED, covered)
    store(record, at + MOVED, moved)


@kernel
def run(
    rates: np.ndarray,
    sizes: np.ndarray,
    doses: np.ndarray,
    takeovers: np.ndarray,
    risks: np.ndarray,
    given: np.ndarray,
    mode: int,
    history: int,
    weights: np.ndarray,
    local: np.ndarray,
    outside: np.ndarray,
    wanted: np.ndarray,
    recorded: bool,
) -> tuple[np.ndarray, np.ndarray]:
    """The `wanted` curves over (curve, step, set); and the record that the adjoint needs, if it is to be `recorded`.

    `doses` is over (step, age, column, order of priority), `takeovers` over (step, variant), and `risks` over (outcome
    and age, set). With transmission `given`, its first rows, one for each of the generation time's `weights`, hold
    infections to start from. Infectiousness is then the share `local` of the run's own, plus `outside`.
    The first `history` steps come before the model's start, and make nobody immune.
    """
    (steps, sets), ages, lags = given.shape, len(sizes), len(weights)
    outcomes, stride = len(risks) // ages, ages * RECORD * recorded
    own, own_risks = np.empty((len(rates), WIDTH)), np.empty((len(risks), WIDTH))
    drive, lag_weights, severe = np.empty((steps, WIDTH)), np.empty((lags, WIDTH)), np.empty((ages, WIDTH))
    own_local, own_outside = np.empty((len(local), WIDTH)), np.empty((len(outside), WIDTH))
    out, curves = np.empty((len(wanted), steps, sets)), np.empty((OUTCOMES + outcomes, steps, WIDTH))
    records = np.empty((-(-sets // WIDTH) if recorded else 1, steps * stride + ages * RECORD, WIDTH))
    infectious_curve = curves[INFECTIOUS]
    for first in range(0, sets, WIDTH):
        for table, lanes in (
            (rates, own), (risks, own_risks), (given, drive), (weights, lag_weights), (local, own_local),
            (outside, own_outside),
        ):  # fmt: skip
            gather_columns(table, first, lanes)
        record = records[first // WIDTH * recorded]
        priority, reinfection = load(own, PRIORITY), load(own, REINFECTION)
        record[: ages * RECORD] = 0.0
        for age in range(ages):
            store(record, age * RECORD + NEVER_UNVACCINATED, 1.0 - load(own, FIRST_IMMUNE))
            store(record, age * RECORD + PROTECTED_UNVACCINATED, load(own, FIRST_IMMUNE))
        for step in range(steps):
            kept, on_infection, on_severe, severity = variants_at(own, takeovers, step, RATES + ages)
            kept *= load(own, RETAINED)
            on_infection, on_severe = on_infection * load(own, AGAINST_INFECTION), on_severe * load(own, AGAINST_SEVERE)

            susceptible = by_infection = by_vaccine = spread(0.0)
            for age in range(ages):
                at, covered = step * stride + age * RECORD, dose_column(doses, step, age, COVERAGE, priority)
                _vaccinate(record, at, covered, kept)
                each = 1.0 / max(covered, MIN_COVERED)
                left = each * _left(doses, step, age, SLOW_ON_SEVERE, priority, load(own, FAST_SEVERE))
                store(record, at + LEFT_ON_SEVERE, left)
                left = each * _left(doses, step, age, SLOW_ON_INFECTION, priority, load(own, FAST_INFECTION))
                store(record, at + LEFT_ON_INFECTION, left)
                _, unvaccinated, _, vaccinated = after_doses(record, at)
                shielded = on_infection * left * vaccinated
                susceptible += sizes[age] * load(own, RATES + age) * (unvaccinated + vaccinated - shielded)
                by_infection += sizes[age] * (1.0 - unvaccinated - vaccinated)
                by_vaccine += sizes[age] * shielded

            risk = load(drive, step)
            if mode == GIVEN_INFECTIONS or (mode == GIVEN_TRANSMISSION and step < lags):
                risk = risk / susceptible
            elif mode == GIVEN_TRANSMISSION:
                past = renewal_sum(lag_weights, infectious_curve, step, lags)
                past = load(own_local, step) * past + load(own_outside, step)
                risk = risk_from(risk * past / (1.0 + load(own, SATURATION) * past))
            risk = min(risk, MAX_RISK)

            ever = infectious = spread(0.0)
            for age in range(ages):
                at, exposure = step * stride + age * RECORD, load(own, RATES + age)
                never, unvaccinated, never_vaccinated, vaccinated = after_doses(record, at)
                exposed, after, following = risk * exposure, at + AFTER_DOSES, at + stride
                breaking = exposed * (1.0 - on_infection * load(record, at + LEFT_ON_INFECTION))
                new, breakthroughs = exposed * unvaccinated, breaking * vaccinated
                at_risk = never_vaccinated + reinfection * (vaccinated - never_vaccinated)
                at_risk *= 1.0 - on_severe * load(record, at + LEFT_ON_SEVERE)
                at_risk += never + reinfection * (unvaccinated - never)
                store(severe, age, sizes[age] * severity * exposed * at_risk)
                infectious += sizes[age] * exposure * (new + (1.0 - load(own, AGAINST_SPREAD)) * breakthroughs)
                if step < history:
                    exposed = breaking = new = breakthroughs = spread(0.0)
                never, never_vaccinated = never - exposed * never, never_vaccinated - breaking * never_vaccinated
                store(record, following + NEVER_UNVACCINATED, never)
                store(record, following + NEVER_VACCINATED, never_vaccinated)
                store(record, following + PROTECTED_UNVACCINATED, load(record, after + PROTECTED_UNVACCINATED) + new)
                protected = load(record, after + PROTECTED_VACCINATED) + breakthroughs
                store(record, following + PROTECTED_VACCINATED, protected)
                store(record, following + COVERED, load(record, after + COVERED))
                ever += sizes[age] * (1.0 - never - never_vaccinated)
            found = risk * susceptible, susceptible, ever, risk, infectious, by_infection, by_vaccine
            for curve in range(OUTCOMES):
                store(curves, curve * steps + step, found[curve])
            for outcome in range(outcomes):
                total = spread(0.0)
                for age in range(ages):
                    total += load(own_risks, outcome * ages + age) * load(severe, age)
                store(curves, (OUTCOMES + outcome) * steps + step, total)
        for place, curve in enumerate(wanted):
            scatter_columns(curves[curve], first, out[place])
    return out, records
