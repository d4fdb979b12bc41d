"""The derivative of the immunity model with its infections given, in reverse mode.

The steps of `immunity.run` are undone from the last to the first. `by_x` is the slope of the result in x.
"""

import numpy as np

from epifit.solve import immunity as model
from epifit.solve.batches import gather_columns, scatter_columns
from epifit.solve.immunity import RATES, RECORD, after_doses, dose_column, variants_at
from epifit.solve.kernels import inner, kernel
from epifit.solve.simd import WIDTH, Lanes, load, spread, store, where

# Rows of `curves`; and of `slopes`, where they are followed by each age's severe infections.
SLOPES = (model.INFECTIONS, model.SUSCEPTIBLE, model.EVER_INFECTED, model.RISK)
# Slopes that are kept for each age, after those in its state, between a step's two passes over the ages.
_UNVACCINATED, _VACCINATED, _PASSING, _SPARING, _KEPT_SLOPES = range(4, 9)


@inner
def _add(lanes: np.ndarray, row: int, value: Lanes) -> None:
    store(lanes, row, load(lanes, row) + value)


@inner
def _by_priority(doses: np.ndarray, step: int, age: int, column: int) -> float:
    return doses[step, age, column, 1] - doses[step, age, column, 0] if step >= 0 else 0.0


@inner
def _undo_waning(
    doses: np.ndarray, step: int, age: int, slow: int, fast: int, by_left: Lanes, rates: np.ndarray, found: np.ndarray
) -> None:
    """`slow` is a column of `doses`, and `fast` the row of the share that wanes fast."""
    priority = load(rates, model.PRIORITY)
    lasting, fading = dose_column(doses, step, age, slow, priority), dose_column(doses, step, age, slow + 1, priority)
    _add(found, fast, by_left * (fading - lasting))
    of_lasting, of_fading = _by_priority(doses, step, age, slow), _by_priority(doses, step, age, slow + 1)
    _add(found, model.PRIORITY, by_left * (of_lasting + load(rates, fast) * (of_fading - of_lasting)))


@inner
def _undo_variants(
    rates: np.ndarray,
    takeovers: np.ndarray,
    step: int,
    escapes: int,
    by_logs: tuple[Lanes, Lanes, Lanes, Lanes],
    found: np.ndarray,
) -> None:
    """`by_logs` are the slopes in the logs of the factors of `variants_at`."""
    variants = takeovers.shape[1]
    for variant in range(variants):
        escape, share = load(rates, escapes + variant), takeovers[step, variant]
        rise, severe_share = share - takeovers[max(step - 1, 0), variant], model.SEVERE_ESCAPE * share
        by_escape = by_logs[0] * rise / (escape * rise - 1.0) + by_logs[1] * share / (escape * share - 1.0)
        _add(found, escapes + variant, by_escape + by_logs[2] * severe_share / (escape * severe_share - 1.0))
        row = escapes + variants + variant
        _add(found, row, by_logs[3] * share / (1.0 + share * (load(rates, row) - 1.0)))


@kernel
def adjoint(
    rates: np.ndarray,
    sizes: np.ndarray,
    doses: np.ndarray,
    takeovers: np.ndarray,
    records: np.ndarray,
    curves: np.ndarray,
    slopes: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """From `slopes` in a recorded run's `curves`, over (curve, step, set), to those in its rates and infections."""
    (_, steps, sets), ages = slopes.shape, len(sizes)
    by_rates, by_given = np.empty(rates.shape), np.empty((steps, sets))
    own, found, given = np.empty((len(rates), WIDTH)), np.empty((len(rates), WIDTH)), np.empty((steps, WIDTH))
    seen, by = np.empty((len(SLOPES) * steps, WIDTH)), np.empty((len(slopes) * steps, WIDTH))
    state = np.empty((ages * _KEPT_SLOPES, WIDTH))
    for first in range(0, sets, WIDTH):
        gather_columns(rates, first, own)
        gather_columns(curves[: len(SLOPES)].reshape(-1, sets), first, seen)
        gather_columns(slopes.reshape(-1, sets), first, by)
        record, reinfection = records[first // WIDTH], load(own, model.REINFECTION)
        found[:], state[:] = 0.0, 0.0
        for step in range(steps - 1, -1, -1):
            factors = variants_at(own, takeovers, step, RATES + ages)
            kept, severity = factors[0] * load(own, model.RETAINED), factors[3]
            on_infection = factors[1] * load(own, model.AGAINST_INFECTION)
            on_severe = factors[2] * load(own, model.AGAINST_SEVERE)
            susceptible, risk = load(seen, model.SUSCEPTIBLE * steps + step), load(seen, model.RISK * steps + step)
            by_infections = load(by, model.INFECTIONS * steps + step)
            by_risk = load(by, model.RISK * steps + step) + by_infections * susceptible
            by_severity = by_kept = by_on_infection = by_on_severe = spread(0.0)

            for age in range(ages):
                at, row, exposure = (step * ages + age) * RECORD, age * _KEPT_SLOPES, load(own, RATES + age)
                never, unvaccinated, never_vaccinated, vaccinated = after_doses(record, at)
                passing = 1.0 - on_infection * load(record, at + model.LEFT_ON_INFECTION)
                sparing, exposed = 1.0 - on_severe * load(record, at + model.LEFT_ON_SEVERE), risk * exposure
                by_ever = sizes[age] * load(by, model.EVER_INFECTED * steps + step)
                by_never = load(state, row + model.NEVER_UNVACCINATED) - by_ever
                by_never_vaccinated = load(state, row + model.NEVER_VACCINATED) - by_ever
                by_new = load(state, row + model.PROTECTED_UNVACCINATED)
                by_breakthroughs = load(state, row + model.PROTECTED_VACCINATED)
                vaccinated_at_risk = never_vaccinated + reinfection * (vaccinated - never_vaccinated)
                at_risk = never + reinfection * (unvaccinated - never) + sparing * vaccinated_at_risk
                by_severe = sizes[age] * load(by, (len(SLOPES) + age) * steps + step)
                by_severity += by_severe * exposed * at_risk
                by_at_risk = by_severe * severity * exposed
                by_breaking = by_breakthroughs * vaccinated - by_never_vaccinated * never_vaccinated
                by_exposed = by_severe * severity * at_risk + by_new * unvaccinated - by_never * never
                by_exposed += passing * by_breaking
                by_risk += by_exposed * exposure
                _add(found, RATES + age, by_exposed * risk)
                infected_before = unvaccinated - never + sparing * (vaccinated - never_vaccinated)
                _add(found, model.REINFECTION, by_at_risk * infected_before)
                by_first = by_at_risk * (1.0 - reinfection)
                store(state, row + model.NEVER_UNVACCINATED, by_never * (1.0 - exposed) + by_first)
                by_never_vaccinated = by_never_vaccinated * (1.0 - exposed * passing) + by_first * sparing
                store(state, row + model.NEVER_VACCINATED, by_never_vaccinated)
                store(state, row + _UNVACCINATED, by_at_risk * reinfection + by_new * exposed)
                by_vaccinated = by_at_risk * sparing * reinfection + by_breakthroughs * exposed * passing
                store(state, row + _VACCINATED, by_vaccinated)
                store(state, row + _PASSING, exposed * by_breaking)
                store(state, row + _SPARING, by_at_risk * vaccinated_at_risk)

            by_total = where(risk < model.MAX_RISK, by_risk / susceptible, 0.0)
            store(given, step, by_total)
            by_susceptible = load(by, model.SUSCEPTIBLE * steps + step) + (by_infections - by_total) * risk

            for age in range(ages):
                at, row = (step * ages + age) * RECORD, age * _KEPT_SLOPES
                _, unvaccinated, _, vaccinated = after_doses(record, at)
                left = load(record, at + model.LEFT_ON_INFECTION), load(record, at + model.LEFT_ON_SEVERE)
                passing, by_share = 1.0 - on_infection * left[0], by_susceptible * sizes[age]
                _add(found, RATES + age, by_share * (unvaccinated + passing * vaccinated))
                by_share *= load(own, RATES + age)
                by_unvaccinated = load(state, row + _UNVACCINATED) + by_share
                by_vaccinated = load(state, row + _VACCINATED) + by_share * passing
                by_passing, by_sparing = (
                    load(state, row + _PASSING) + by_share * vaccinated,
                    load(state, row + _SPARING),
                )
                by_on_infection, by_on_severe = (
                    by_on_infection - by_passing * left[0],
                    by_on_severe - by_sparing * left[1],
                )

                each = -1.0 / max(load(record, at + model.AFTER_DOSES + model.COVERED), model.MIN_COVERED)
                by_left = by_passing * on_infection * each, by_sparing * on_severe * each
                _undo_waning(doses, step, age, model.SLOW_ON_INFECTION, model.FAST_INFECTION, by_left[0], own, found)
                _undo_waning(doses, step, age, model.SLOW_ON_SEVERE, model.FAST_SEVERE, by_left[1], own, found)
                by_covered = by_vaccinated - by_unvaccinated - by_left[0] * left[0] - by_left[1] * left[1]

                moved, protected = load(record, at + model.MOVED), load(record, at + model.PROTECTED_UNVACCINATED)
                by_never = load(state, row + model.NEVER_UNVACCINATED)
                by_protected = load(state, row + model.PROTECTED_UNVACCINATED) - by_unvaccinated
                by_also_protected = load(state, row + model.PROTECTED_VACCINATED) - by_vaccinated
                gains = load(state, row + model.NEVER_VACCINATED) - by_never, by_also_protected - by_protected
                by_moved = load(record, at + model.NEVER_UNVACCINATED) * gains[0] + kept * protected * gains[1]
                now, before = (
                    _by_priority(doses, step, age, model.COVERAGE),
                    _by_priority(doses, step - 1, age, model.COVERAGE),
                )
                of_moved = (now - (1.0 - moved) * before) / (1.0 - load(record, at + model.COVERED))
                _add(found, model.PRIORITY, by_covered * now + by_moved * of_moved)
                by_protected += moved * gains[1]
                by_kept += by_protected * protected + by_also_protected * load(record, at + model.PROTECTED_VACCINATED)
                store(state, row + model.NEVER_UNVACCINATED, by_never + moved * gains[0])
                store(state, row + model.PROTECTED_UNVACCINATED, kept * by_protected)
                store(state, row + model.PROTECTED_VACCINATED, kept * by_also_protected)

            _add(found, model.RETAINED, by_kept * factors[0])
            _add(found, model.AGAINST_INFECTION, by_on_infection * factors[1])
            _add(found, model.AGAINST_SEVERE, by_on_severe * factors[2])
            by_logs = by_kept * kept, by_on_infection * on_infection, by_on_severe * on_severe, by_severity * severity
            _undo_variants(own, takeovers, step, RATES + ages, by_logs, found)
        for row in range(0, len(state), _KEPT_SLOPES):
            by_protected = load(state, row + model.PROTECTED_UNVACCINATED)
            _add(found, model.FIRST_IMMUNE, by_protected - load(state, row + model.NEVER_UNVACCINATED))
        scatter_columns(found, first, by_rates)
        scatter_columns(given, first, by_given)
    return by_rates, by_given
