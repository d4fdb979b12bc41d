"""A compiled solver for any right-hand side: Dormand and Prince's explicit 5(4) pair, with dense output.

Hairer, Nørsett and Wanner, Solving Ordinary Differential Equations I (1993), section II.5. It restarts at
every corner of alpha and every switch. A stiff system is solved slowly, or reported as failed.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from numba import cfunc, literal_unroll, njit, types

from epifit.solve.kernels import kernel
from epifit.solve.virus_pool import BASE, END, FADE, LEVEL, ORIGIN, POWER

_VECTOR = types.float64[::1]
_SLOPES = types.void(types.float64, _VECTOR, _VECTOR, types.float64, _VECTOR)
_MAX_STEPS = 200_000
_RADIANS_A_DAY = 2 * np.pi / 365.25
_TIMES = np.array([0, 1 / 5, 3 / 10, 4 / 5, 8 / 9, 1, 1])
_WEIGHTS = np.array(
    [
        [0, 0, 0, 0, 0, 0],
        [1 / 5, 0, 0, 0, 0, 0],
        [3 / 40, 9 / 40, 0, 0, 0, 0],
        [44 / 45, -56 / 15, 32 / 9, 0, 0, 0],
        [19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729, 0, 0],
        [9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656, 0],
        [35 / 384, 0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84],
    ]
)
_ERROR = np.array([71 / 57600, 0, -71 / 16695, 71 / 1920, -17253 / 339200, 22 / 525, -1 / 40])
_DENSE = np.array(
    [
        -12715105075 / 11282082432,
        0,
        87487479700 / 32700410799,
        -10690763975 / 1880347072,
        701980252875 / 199316789632,
        -1453857185 / 822651844,
        69997945 / 29380423,
    ]
)


def compiled(derivatives: Callable[..., tuple[float, ...]]) -> Any:
    """`derivatives(t, y, p, alpha)`, which returns a tuple, in the form that `integrate` calls."""
    inner = njit(error_model="numpy")(derivatives)

    def slopes(t: float, y: np.ndarray, p: np.ndarray, alpha: float, out: np.ndarray) -> None:
        found, index = inner(t, y, p, alpha), 0
        for value in literal_unroll(found):
            out[index] = value
            index += 1  # noqa: SIM113 (numba cannot enumerate a tuple of mixed types)

    return cfunc(_SLOPES, error_model="numpy")(slopes)


def compiled_with_forcing(derivatives: Callable[..., tuple[float, ...]], size: int) -> Any:
    """As `compiled`, with a season on alpha, immunity that wanes, and a count of infections in front of the state.

    `p` ends in the season's amplitude and peak, and then each compartment's rate of return to the first.
    """
    inner = njit(error_model="numpy")(derivatives)

    def slopes(t: float, y: np.ndarray, p: np.ndarray, alpha: float, out: np.ndarray) -> None:
        own, state = len(p) - size - 2, y[1:]
        alpha *= np.exp(p[own] * (np.cos(_RADIANS_A_DAY * (t - p[own + 1])) - np.cos(_RADIANS_A_DAY * p[own + 1])))
        found, index = inner(t, state, p[:own], alpha), 1
        for value in literal_unroll(found):
            out[index] = value
            index += 1
        # With nobody susceptible there are no infections, and what is left of that slope is the inflow.
        susceptible, state[0] = state[0], 0.0
        out[0] = inner(t, state, p[:own], alpha)[0] - out[1]
        state[0] = susceptible
        for place in range(1, size):
            returning = p[own + 2 + place] * state[place]
            out[1] += returning
            out[1 + place] -= returning

    return cfunc(_SLOPES, error_model="numpy")(slopes)


@kernel
def _alpha(segments: np.ndarray, index: int, row: int, t: float) -> float:
    u, power = max(t - segments[index, ORIGIN, row], 1e-30), segments[index, POWER, row]
    exponent = segments[index, LEVEL, row] - segments[index, FADE, row] * u + (power * np.log(u) if power else 0.0)
    return 1.0 / (segments[index, BASE, row] + np.exp(exponent))


def integrate(
    slopes: Any,
    first: np.ndarray,
    arguments: np.ndarray,
    segments: np.ndarray,
    switches: np.ndarray,
    times: np.ndarray,
    tolerance: float,
    negligible: float,
    out: np.ndarray,
) -> None:
    """Fill `out[compartment, set, time]`; a set whose solve fails is all NaN.

    `first`, `arguments` and `switches` have a row per set, and `times` rise from 0. `out` may hold only the
    leading compartments.
    """
    size = first.shape[1]
    state, trial, stages = np.empty(size), np.empty(size), np.empty((7, size))
    for row in range(len(first)):
        for i in range(size):
            state[i] = first[row, i]
        for i in range(len(out)):
            out[i, row, 0] = state[i]
        p, now, stop, start, wanted, segment, written = arguments[row], 0.0, 0.0, 0.0, 0.2, 0, 1
        for _ in range(_MAX_STEPS):
            if written == len(times) or not wanted > 1e-12:
                break
            fresh = now >= stop
            if fresh:
                while segment < len(segments) - 1 and segments[segment, END, row] <= now:
                    segment += 1
                start, stop, wanted = now, min(segments[segment, END, row], times[-1]), min(wanted, 0.2)
                for switch in switches[row]:
                    stop = switch if now < switch < stop else stop
            arrives = 1.01 * wanted > stop - now
            step = stop - now if arrives else wanted
            for stage in range(0 if fresh else 1, 7):
                for i in range(size):
                    total = 0.0
                    for earlier in range(stage):
                        total += _WEIGHTS[stage, earlier] * stages[earlier, i]
                    trial[i] = state[i] + step * total
                # Time stays strictly inside the stretch, so that a switch is seen from one side only.
                margin = min(1e-10, 0.25 * (stop - start))
                t = min(max(now + _TIMES[stage] * step, start + margin), stop - margin)
                slopes(t, trial, p, _alpha(segments, segment, row, t), stages[stage])
            error = 0.0
            for i in range(size):
                total = 0.0
                for stage in range(7):
                    total += _ERROR[stage] * stages[stage, i]
                own = abs(step * total) / (tolerance * (max(abs(state[i]), abs(trial[i])) + negligible))
                error = max(error, own) if np.isfinite(own + trial[i]) else 1e9
            wanted = (
                step * min(max(0.85 * max(error, 1e-12) ** -0.2, 0.1), 5.0) if error >= 1.0 or not arrives else wanted
            )
            if error >= 1.0:
                continue
            later = stop if arrives else now + step
            while written < len(times) and times[written] <= later:
                s = (times[written] - now) / step
                for i in range(len(out)):
                    change, wiggle = trial[i] - state[i], 0.0
                    for stage in range(7):
                        wiggle += _DENSE[stage] * stages[stage, i]
                    bend = step * stages[0, i] - change
                    twist = change - step * stages[6, i] - bend
                    out[i, row, written] = state[i] + s * (
                        change + (1 - s) * (bend + s * (twist + (1 - s) * step * wiggle))
                    )
                written += 1
            for i in range(size):
                state[i], stages[0, i] = trial[i], stages[6, i]
            now = later
        if written < len(times):
            out[:, row, :] = np.nan


@cache
def integrator() -> Any:
    """`integrate`, compiled once for every right-hand side, and only when a model needs it."""
    table, cube = types.float64[:, ::1], types.float64[:, :, ::1]
    signature = types.void(
        types.FunctionType(_SLOPES), table, table, cube, table, _VECTOR, types.float64, types.float64, cube
    )
    return kernel(integrate, signature)
