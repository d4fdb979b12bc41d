"""Independent implementations, written straight from the equations, that the product is judged by."""

from itertools import pairwise

import numpy as np
from scipy.integrate import solve_ivp


def four_phase_alpha(t, p):
    u, ramp = t - p["T"], p["m"] / p["B"]
    if u <= 0:
        return 1.0
    if u > ramp:
        u = max(ramp, u - p["delta"])
    return 1 / (1 + p["A"] * u ** p["m"] * np.exp(-p["B"] * u))


def scipy_curves(model, p, population, infected, removed, days, pool=0.0, rtol=1e-10):
    """S, I, N and V on whole days, by LSODA restarted at each corner of alpha."""

    def slopes(t, y):
        susceptible, sick, _, virus = y
        alpha = four_phase_alpha(t, p) if model == "dynamic-alpha" else 1.0
        if model == "sird":
            flow = p["b"] * susceptible * sick
        elif model == "virus-pool":
            flow = p["k"] * virus * susceptible
        else:
            dose = max(alpha * virus, 0.0) ** p["n"]
            flow = p["k"] * susceptible * dose / (dose + p["K"])
        shed = 0.0 if model == "sird" else alpha * p["c"] * sick - p["d"] * virus
        return [-flow, flow - p["a"] * sick, p["a"] * sick, shed]

    corners = np.cumsum([p["T"], p["m"] / p["B"], p["delta"]]) if model == "dynamic-alpha" else []
    edges = [0.0, *(t for t in corners if 0 < t < days - 1), days - 1.0]
    state = np.array([population - infected - removed, infected, removed, pool], dtype=float)
    virus_per_person = p["c"] / p["d"] if model != "sird" else 1.0
    curves = np.empty((4, days))
    curves[:, 0] = state
    for start, stop in pairwise(edges):
        atol = np.array([1e-8, 1e-70, 1e-14, 1e-70 if p["a"] > 10 else 1e-16 * virus_per_person])
        part = solve_ivp(
            slopes, (start, stop), state, "LSODA", rtol=rtol, atol=atol, dense_output=True,
            first_step=min(1e-7, stop - start),
        )  # fmt: skip
        assert part.success, part.message
        inside = np.arange(int(start) + 1, int(stop) + 1)
        if len(inside):
            curves[:, inside] = part.sol(inside)
        state = part.y[:, -1]
    return dict(zip("SINV", curves, strict=True))
