"""The stiff solver for the virus-pool family, one parameter set per SIMD lane.

With the pool in units of people, W = V d / c, every model of the family is

    f  = RATE S h / (1 + SATURATION h),   h = (x / exp(LOG_SCALE))^HILL
    C' = f,   I' = f - REMOVAL I,   N' = REMOVAL I - WANING N,   W' = DECAY (alpha I - W)

where S = POPULATION - I - N and the exposure x is alpha W or W, or I when contact is `direct`.
A season multiplies RATE by exp(SEASON cos(2π (t - SEASON_PEAK) / year)), over its value at t = 0.
Each lane has its own time and step size, and stops exactly at every change of segment in its alpha schedule.
"""

import numpy as np

from epifit.solve import rodas
from epifit.solve.kernels import inner, kernel
from epifit.solve.simd import WIDTH, Lanes, exp, load, log, magnitude, spread, sqrt, store, where

# Rows of `rates`.
RATE, SATURATION, LOG_SCALE, HILL, REMOVAL, DECAY, WANING = range(7)
POPULATION, FIRST_INFECTED, FIRST_REMOVED, FIRST_POOL = range(7, 11)
SEASON, SEASON_PEAK = range(11, 13)
RATES = 13
# Fields of a segment: until END, alpha = 1 / (BASE + exp(LEVEL + POWER log u - FADE u)), u = t - ORIGIN.
# UNSHIELDED is 1 where alpha acts on shedding alone, and 0 where it acts on exposure too.
END, ORIGIN, BASE, LEVEL, POWER, FADE, UNSHIELDED = range(7)
FIELDS = 7
# Curves of the result.
INFECTIONS, INFECTED, REMOVED, POOL = range(4)
CURVES = 4

_MAX_STEPS = 20_000
# The season is held at its value in the middle of each step, so steps stay short against a year.
_SEASONAL_STEP, _RADIANS_A_DAY = 1.0, 2 * np.pi / 365.25
_TINY = 1e-280
_SHORTEST_STEP = 1e-12
# Rows of `stages`, after each stage's increments.
_ALPHA = rodas.STAGES * CURVES
_SLOPE = _ALPHA + rodas.STAGES
# Rows of `clock`.
_NOW, _STEP, _PER_STEP, _BEFORE = range(4)


@inner
def _tabulate_alpha(segment: np.ndarray, now: Lanes, step: Lanes, work: np.ndarray) -> None:
    """alpha at each stage's time, and its relative rate of change at the first."""
    u = now - load(segment, ORIGIN)
    # alpha can have an infinite slope at u = 0: look just past it and leave the slope out.
    corner = where(load(segment, POWER) > 0.0, u, 1.0) < 1e-9
    first = where(corner, 0.05 * step, max(u, 1e-30))
    times = rodas.STAGES - 1  # the last two stages share theirs
    # Three short loops, not one long one, so that the processor overlaps their iterations.
    for stage in range(times):
        age = max(u + rodas.TIMES[stage] * step, first)
        exponent = load(segment, LEVEL) + load(segment, POWER) * log(age) - load(segment, FADE) * age
        store(work, _ALPHA + stage, exponent)
    for stage in range(times):
        store(work, _ALPHA + stage, exp(load(work, _ALPHA + stage)))
    trend = load(work, _ALPHA) * (load(segment, FADE) - load(segment, POWER) / first)
    for stage in range(times):
        store(work, _ALPHA + stage, 1.0 / (load(segment, BASE) + load(work, _ALPHA + stage)))
    store(work, _ALPHA + times, load(work, _ALPHA + times - 1))
    store(work, _SLOPE, where(corner, 0.0, trend * load(work, _ALPHA)))


@inner
def _force(rates: np.ndarray, exposure: Lanes) -> tuple[Lanes, Lanes]:
    """Infections a day per susceptible, and the elasticity of that in the exposure."""
    hill = load(rates, HILL)
    dose = exp(hill * (log(max(exposure, _TINY)) - load(rates, LOG_SCALE)))
    unsaturated = 1.0 / (1.0 + load(rates, SATURATION) * dose)
    return load(rates, RATE) * dose * unsaturated, hill * unsaturated


@inner
def _try_step(
    rates: np.ndarray,
    segment: np.ndarray,
    state: np.ndarray,
    stages: np.ndarray,
    trial: np.ndarray,
    now: Lanes,
    step: Lanes,
    direct: bool,
    negligible: float,
    pool_weight: float,
) -> Lanes:
    """One RODAS4 step from `state` into `trial`. Returns the largest relative error."""
    removal, decay, waning = load(rates, REMOVAL), load(rates, DECAY), load(rates, WANING)
    _tabulate_alpha(segment, now, step, stages)
    shielded = load(segment, UNSHIELDED) < 0.5
    per_step = 1.0 / step
    shift = per_step * (1.0 / rodas.GAMMA)
    per_removed, per_pool = 1.0 / (shift + waning), 1.0 / (shift + decay)
    zero = spread(0.0)
    alpha = first_force = by_infected = by_pool = shedding = pivot = flow_drift = pool_drift = zero
    infections = infected = removed = pool = k_infections = k_infected = k_removed = k_pool = zero

    for stage in range(rodas.STAGES):
        infections, infected = load(state, INFECTIONS), load(state, INFECTED)
        removed, pool = load(state, REMOVED), load(state, POOL)
        r_infections = r_infected = r_removed = r_pool = zero
        for earlier in range(stage):
            weight, carry, row = rodas.STATE[stage, earlier], rodas.CARRY[stage, earlier], CURVES * earlier
            infections += weight * load(stages, row + INFECTIONS)
            infected += weight * load(stages, row + INFECTED)
            removed += weight * load(stages, row + REMOVED)
            pool += weight * load(stages, row + POOL)
            r_infections += carry * load(stages, row + INFECTIONS)
            r_infected += carry * load(stages, row + INFECTED)
            r_removed += carry * load(stages, row + REMOVED)
            r_pool += carry * load(stages, row + POOL)
        alpha = load(stages, _ALPHA + stage)
        exposure = infected if direct else pool
        force, elasticity = _force(rates, exposure * where(shielded, alpha, 1.0))
        flow = force * (load(rates, POPULATION) - infected - removed)

        if stage == 0:  # the Jacobian, reduced by hand to one pivot
            slope = load(stages, _SLOPE)
            gain = where(exposure > _TINY, flow * elasticity / max(exposure, _TINY), 0.0)
            first_force, shedding = force, decay * alpha
            by_infected = (gain if direct else zero) - force
            by_pool = zero if direct else gain
            flow_drift = where(shielded, step * slope * flow * elasticity, 0.0)
            pool_drift = step * slope * shedding * infected
            coupling = force * removal * per_removed - by_pool * shedding * per_pool
            pivot = 1.0 / (shift + removal - by_infected + coupling)

        flow += rodas.DRIFT[stage] * flow_drift
        r_infected = r_infected * per_step + flow - removal * infected
        r_removed = (r_removed * per_step + removal * infected - waning * removed) * per_removed
        r_pool = r_pool * per_step + decay * (alpha * infected - pool) + rodas.DRIFT[stage] * pool_drift
        r_pool *= per_pool
        k_infected = (r_infected - first_force * r_removed + by_pool * r_pool) * pivot
        k_removed = r_removed + removal * per_removed * k_infected
        k_pool = r_pool + shedding * per_pool * k_infected
        flow += by_infected * k_infected - first_force * k_removed + by_pool * k_pool
        k_infections = (r_infections * per_step + flow) * (rodas.GAMMA * step)
        store(stages, CURVES * stage + INFECTIONS, k_infections)
        store(stages, CURVES * stage + INFECTED, k_infected)
        store(stages, CURVES * stage + REMOVED, k_removed)
        store(stages, CURVES * stage + POOL, k_pool)

    store(trial, INFECTIONS, infections + k_infections)
    store(trial, INFECTED, infected + k_infected)
    store(trial, REMOVED, removed + k_removed)
    store(trial, POOL, pool + k_pool)
    people = max(load(state, INFECTED), load(trial, INFECTED)) + negligible
    infected_error = magnitude(k_infected) / people
    removed_error = magnitude(k_removed) / (magnitude(removed) + people)
    pool_error = pool_weight * magnitude(k_pool) / (max(load(state, POOL), pool) + alpha * people)
    # The sum is there to let a NaN through.
    return max(max(infected_error + 0.0 * (removed_error + pool_error), removed_error), pool_error)


@inner
def _fit_cubics(state: np.ndarray, trial: np.ndarray, stages: np.ndarray, cubics: np.ndarray, curves: int) -> None:
    for curve in range(curves):
        bend = twist = spread(0.0)
        for stage in range(rodas.STAGES - 1):
            bend += rodas.DENSE[0, stage] * load(stages, CURVES * stage + curve)
            twist += rodas.DENSE[1, stage] * load(stages, CURVES * stage + curve)
        store(cubics, 4 * curve, load(state, curve))
        store(cubics, 4 * curve + 1, load(trial, curve) - load(state, curve) + bend)
        store(cubics, 4 * curve + 2, twist - bend)
        store(cubics, 4 * curve + 3, 0.0 - twist)


@kernel
def integrate(
    rates: np.ndarray, segments: np.ndarray, direct: bool, tolerance: float, negligible: float, out: np.ndarray
) -> None:
    """Fill `out[curve, set, day]`; a set whose solve fails is all NaN.

    `rates` is (RATES, sets) and `segments` is (segments, FIELDS, sets), the last one without end.
    `out` may hold fewer than CURVES curves. `tolerance` bounds the error of one step, relative to
    the number infected or to `negligible` people, whichever is more.
    """
    curves, sets, days = out.shape
    last_day = days - 1.0
    lane_rates, segment = np.ones((RATES, WIDTH)), np.ones((FIELDS, WIDTH))
    state, trial = np.ones((CURVES, WIDTH)), np.empty((CURVES, WIDTH))
    stages, cubics = np.empty((_SLOPE + 1, WIDTH)), np.empty((4 * CURVES, WIDTH))
    clock = np.full((4, WIDTH), last_day)
    occupant = np.full(WIDTH, -1)
    next_segment, next_day, deadline = np.full(WIDTH, 0), np.full(WIDTH, 0), np.full(WIDTH, 0)
    waiting, finished, sweep = 0, 0, 0
    # Errors in the pool fade within 1 / d days, so they matter little unless it is asked for.
    pool_weight = 1.0 if curves > POOL else 0.2
    opening = min(0.3, 200.0 * tolerance)
    seasonal = (rates[SEASON] != 0.0).any()

    while finished < sets:
        for lane in range(WIDTH):
            if occupant[lane] < 0:
                if waiting == sets:
                    continue
                occupant[lane], next_segment[lane], next_day[lane] = waiting, 0, 0
                for row in range(RATES):
                    lane_rates[row, lane] = rates[row, waiting]
                state[INFECTIONS, lane] = 0.0
                state[INFECTED, lane] = rates[FIRST_INFECTED, waiting]
                state[REMOVED, lane] = rates[FIRST_REMOVED, waiting]
                state[POOL, lane] = rates[FIRST_POOL, waiting]
                clock[_NOW, lane] = segment[END, lane] = 0.0
                clock[_STEP, lane] = 1.0 if state[POOL, lane] > 0.0 else 0.05 / (1.0 + rates[DECAY, waiting])
                deadline[lane] = sweep + _MAX_STEPS
                waiting += 1
            while segment[END, lane] <= clock[_NOW, lane] and next_segment[lane] < len(segments):
                for field in range(FIELDS):
                    segment[field, lane] = segments[next_segment[lane], field, occupant[lane]]
                next_segment[lane] += 1
                if np.isnan(segment[END, lane]):  # fail this solve, with an end that time cannot run past
                    segment[END, lane], segment[LEVEL, lane] = np.inf, np.nan
                if segment[POWER, lane] > 0.0:  # open with a step too short to jump the pulse
                    age = max(clock[_NOW, lane] - segment[ORIGIN, lane], 0.0)
                    clock[_STEP, lane] = min(clock[_STEP, lane], 0.5 / segment[FADE, lane], opening + age)

        now, wanted = load(clock, _NOW), load(clock, _STEP)
        if seasonal:
            wanted = min(wanted, _SEASONAL_STEP)
        stop = min(load(segment, END), last_day)
        arrives = wanted * 1.01 > stop - now
        step = max(where(arrives, stop - now, wanted), _SHORTEST_STEP)
        if seasonal:
            store(clock, _BEFORE, now + 0.5 * step)
            for lane in range(WIDTH):
                if occupant[lane] >= 0:
                    peak = lane_rates[SEASON_PEAK, lane]
                    wave = np.cos(_RADIANS_A_DAY * (clock[_BEFORE, lane] - peak)) - np.cos(_RADIANS_A_DAY * peak)
                    lane_rates[RATE, lane] = rates[RATE, occupant[lane]] * np.exp(lane_rates[SEASON, lane] * wave)
        error = _try_step(lane_rates, segment, state, stages, trial, now, step, direct, negligible, pool_weight)
        error = where(error < np.inf, error * (1.0 / tolerance), 1e6)
        accepted = error < 1.0
        proposed = step * min(max(0.85 / sqrt(sqrt(error)), 0.1), 5.0)
        # A step cut short by a corner says little about the next one.
        store(clock, _STEP, where(accepted, where(arrives, max(proposed, wanted), proposed), proposed))
        store(clock, _NOW, where(accepted, where(arrives, stop, now + step), now))
        store(clock, _BEFORE, now)
        store(clock, _PER_STEP, 1.0 / step)
        _fit_cubics(state, trial, stages, cubics, curves)
        for curve in range(CURVES):
            store(state, curve, where(accepted, max(load(trial, curve), 0.0), load(state, curve)))
        sweep += 1

        for lane in range(WIDTH):
            row = occupant[lane]
            if row < 0:
                continue
            if clock[_NOW, lane] > clock[_BEFORE, lane] or days == 1:
                reached = int(min(clock[_NOW, lane], last_day)) + 1
                for day in range(next_day[lane], reached):
                    s = (day - clock[_BEFORE, lane]) * clock[_PER_STEP, lane]
                    for curve in range(curves):
                        high = cubics[4 * curve + 2, lane] + s * cubics[4 * curve + 3, lane]
                        value = cubics[4 * curve, lane] + s * (cubics[4 * curve + 1, lane] + s * high)
                        out[curve, row, day] = max(value, 0.0)
                next_day[lane] = reached
            if next_day[lane] == days or sweep > deadline[lane] or not clock[_STEP, lane] > _SHORTEST_STEP:
                if next_day[lane] < days:
                    out[:, row, :] = np.nan
                occupant[lane] = -1
                finished += 1
