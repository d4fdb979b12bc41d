"""A shortcut for the virus-pool family where it is not stiff: the classical Runge-Kutta method, with fixed steps.

It serves sets with a Hill exponent of 1, no season, and a log alpha made of joined straight lines, as the default
model's are. Each step's error is estimated. A set that misses the tolerance is tried with steps half as long, and then
left to the stiff solver. It works in single precision, whose rounding is far below the tolerances that it serves.
"""

import math

import numpy as np

from epifit.solve import virus_pool as stiff
from epifit.solve.batches import gather_columns, scatter
from epifit.solve.kernels import inner, kernel
from epifit.solve.simd import SINGLE_WIDTH, WIDTH, Lanes, copy_run, exp, load, magnitude, spread, store, where

_MAX_STEPS_A_DAY = 3
_ONE_STEP_A_DAY = 2e-3  # the tolerance down to which that will usually do
# Where alpha bends within a step, infections err by about the bend times the step's square times this.
_ERROR_OF_A_BEND = 0.004
# A step's own error over that of the embedded method. It is about half of rate times step, and so seldom above this.
_OWN_SHARE = 0.25
_LARGEST_JUMP = 1e-4  # in log alpha between two segments, which rounding alone can make
_SMALLEST = 1e-25  # people; single precision loses its digits not far below


@inner
def _tabulate_alpha(segments: np.ndarray, spacing: float, alphas: np.ndarray, span: np.ndarray) -> Lanes:
    """Fill `alphas`, whose rows are `spacing` days apart. Returns the sharpest bend: inf or NaN if unsuitable."""
    last_day = spacing * (len(alphas) - 1)
    begins = last_log = last_slope = sharpest = spread(np.float32(0.0))
    for at in range(0, len(segments), stiff.FIELDS):
        end = min(load(segments, at + stiff.END), last_day + 1.0)
        origin, slope = load(segments, at + stiff.ORIGIN), load(segments, at + stiff.FADE)
        at_origin, used = 0.0 - load(segments, at + stiff.LEVEL), end > begins
        curved = magnitude(load(segments, at + stiff.BASE)) + magnitude(load(segments, at + stiff.POWER))
        jump = magnitude(at_origin + slope * (begins - origin) - last_log)
        bend = where(begins > 0.0, where(jump < _LARGEST_JUMP, magnitude(slope - last_slope), np.inf), 0.0)
        bend = where(curved + load(segments, at + stiff.UNSHIELDED) > 0.0, np.inf, bend)
        sharpest = max(sharpest, where(used, bend, 0.0)) + 0.0 * end  # the product lets a NaN through
        after = where(used, where(begins > 0.0, begins, -1.0), last_day + 1.0)
        store(span, 0, after)
        store(span, 1, where(used, end, 0.0))
        earliest, latest = span[0, 0], span[1, 0]
        for lane in range(SINGLE_WIDTH):
            earliest, latest = min(earliest, span[0, lane]), max(latest, span[1, lane])
        for row in range(max(int(earliest / spacing), 0), min(int(latest / spacing) + 2, len(alphas))):
            day = np.float32(row * spacing)
            store(alphas, row, where(after < day, at_origin + slope * (day - origin), load(alphas, row)))
        last_log, last_slope = where(used, at_origin + slope * (end - origin), last_log), where(used, slope, last_slope)
        begins = max(begins, end)
    for row in range(len(alphas)):
        store(alphas, row, exp(load(alphas, row)))
    return where(begins < last_day, np.inf, sharpest)


@inner
def _slopes(
    rates: np.ndarray, per_scale: Lanes, alpha: Lanes, infected: Lanes, removed: Lanes, pool: Lanes
) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """Of infections, I, N and the pool."""
    dose, removals = alpha * per_scale * pool, load(rates, stiff.REMOVAL) * infected
    force = load(rates, stiff.RATE) * dose / (1.0 + load(rates, stiff.SATURATION) * dose)
    flow = force * (load(rates, stiff.POPULATION) - infected - removed)
    shed = load(rates, stiff.DECAY) * (alpha * infected - pool)
    return flow, flow - removals, removals - load(rates, stiff.WANING) * removed, shed


@inner
def _run(rates: np.ndarray, alphas: np.ndarray, steps_a_day: int, negligible: float, found: np.ndarray) -> Lanes:
    """Fill `found` with each day's new infections and its other curves. Returns the largest error of a step."""
    days, step = len(found) // stiff.CURVES, 1.0 / steps_a_day
    half, sixth, scale = 0.5 * step, step / 6.0, exp(0.0 - load(rates, stiff.LOG_SCALE))
    i, n, w = load(rates, stiff.FIRST_INFECTED), load(rates, stiff.FIRST_REMOVED), load(rates, stiff.FIRST_POOL)
    c1, i1, n1, w1 = _slopes(rates, scale, load(alphas, 0), i, n, w)
    worst, fewest, row = spread(np.float32(0.0)), i, 0
    for day in range(days):
        c = spread(np.float32(0.0))
        for _ in range(steps_a_day if day else 0):
            middle, last, row = load(alphas, row + 1), load(alphas, row + 2), row + 2
            c2, i2, n2, w2 = _slopes(rates, scale, middle, i + half * i1, n + half * n1, w + half * w1)
            c3, i3, n3, w3 = _slopes(rates, scale, middle, i + half * i2, n + half * n2, w + half * w2)
            c4, i4, n4, w4 = _slopes(rates, scale, last, i + step * i3, n + step * n3, w + step * w3)
            c, i = c + sixth * (c1 + 2.0 * (c2 + c3) + c4), i + sixth * (i1 + 2.0 * (i2 + i3) + i4)
            n, w = n + sixth * (n1 + 2.0 * (n2 + n3) + n4), w + sixth * (w1 + 2.0 * (w2 + w3) + w4)
            c1, i1, n1, w1 = _slopes(rates, scale, last, i, n, w)
            # The last stage against the next step's first gives the error of the embedded third-order method.
            error = (magnitude(i4 - i1) + magnitude(w4 - w1)) / (magnitude(i) + magnitude(w) + negligible)
            worst = max(error, worst)
        fewest = min(i, fewest)
        store(found, stiff.INFECTIONS * days + day, c)
        store(found, stiff.INFECTED * days + day, max(i, 0.0))
        store(found, stiff.REMOVED * days + day, n)
        store(found, stiff.POOL * days + day, max(w, 0.0))
    return where(fewest > _SMALLEST, _OWN_SHARE * sixth * worst, np.inf)


@inner
def _copy_out(found: np.ndarray, first: int, totals: np.ndarray, out: np.ndarray) -> None:
    days = len(totals)
    for lane in range(0, SINGLE_WIDTH, WIDTH):
        total = spread(0.0)  # in double precision, so that a day's few infections survive in it
        for day in range(days):
            copy_run(found, SINGLE_WIDTH * (stiff.INFECTIONS * days + day) + lane, totals, WIDTH * day)
            total += load(totals, day)
            store(totals, day, total)
        scatter(totals, first + lane, out[stiff.INFECTIONS])
    for curve in range(1, len(out)):
        scatter(found[curve * days :], first, out[curve])


@kernel
def _integrate(
    rates: np.ndarray, segments: np.ndarray, steps_a_day: int, tolerance: float, negligible: float, out: np.ndarray
) -> np.ndarray:
    """Fill `out` as the stiff solver does. Returns the sets that missed the tolerance, whose rows mean nothing."""
    _, sets, days = out.shape
    missed = np.ones(sets, np.bool_)
    own, errors = np.empty((stiff.RATES, SINGLE_WIDTH), np.float32), np.empty((2, SINGLE_WIDTH), np.float32)
    fields = np.empty((len(segments) * stiff.FIELDS, SINGLE_WIDTH), np.float32)
    found = np.empty((stiff.CURVES * days, SINGLE_WIDTH), np.float32)
    alphas = np.empty((2 * steps_a_day * (days - 1) + 1, SINGLE_WIDTH), np.float32)
    totals, suits = np.empty((days, WIDTH)), (rates[stiff.HILL] == 1.0) & (rates[stiff.SEASON] == 0.0)
    for first in range(0, sets, SINGLE_WIDTH):
        if not suits[first : first + SINGLE_WIDTH].any():
            continue
        gather_columns(rates, first, own)
        gather_columns(segments.reshape(-1, sets), first, fields)
        bends = _ERROR_OF_A_BEND / steps_a_day**2 * _tabulate_alpha(fields, 0.5 / steps_a_day, alphas, errors)
        store(errors, 0, bends)
        if not (errors[0] < tolerance).any():
            continue
        store(errors, 1, _run(own, alphas, steps_a_day, negligible, found))
        _copy_out(found, first, totals, out)
        for lane, one in enumerate(range(first, min(first + SINGLE_WIDTH, sets))):
            missed[one] = not (suits[one] and errors[0, lane] < tolerance and errors[1, lane] < tolerance)
    return np.flatnonzero(missed)


def integrate(
    rates: np.ndarray, segments: np.ndarray, direct: bool, tolerance: float, negligible: float, out: np.ndarray
) -> None:
    """As `virus_pool.integrate`, which gets the sets that fixed steps do not suit."""
    steps_a_day = math.ceil((_ONE_STEP_A_DAY / tolerance) ** 0.25)
    if direct or steps_a_day > _MAX_STEPS_A_DAY or not (rates[stiff.HILL] == 1.0).any():
        stiff.integrate(rates, segments, direct, tolerance, negligible, out)
        return
    missed = _integrate(rates, np.ascontiguousarray(segments), steps_a_day, tolerance, negligible, out)
    for finer in (True, False):
        if not len(missed):
            break
        sets, own = missed, (rates.take(missed, axis=1), segments.take(missed, axis=2))
        found = np.empty((len(out), len(sets), out.shape[2]))
        if finer:
            missed = sets[_integrate(*own, 2 * steps_a_day, tolerance, negligible, found)]
        else:
            stiff.integrate(*own, direct, tolerance, negligible, found)
        out[:, sets] = found
