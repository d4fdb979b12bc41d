"""`dynamic-alpha` for the solvers that epifit is compared with, each set up as its own docs advise."""

import math
import os
import platform
from itertools import pairwise
from pathlib import Path

import numpy as np
from scipy.integrate import odeint

NAMES = ("c", "d", "k", "a", "n", "K", "A", "B", "T", "delta", "m")


def stolen_seconds() -> float:
    """Time for which a virtual machine's host has kept its cores waiting, where Linux tells."""
    counters = Path("/proc/stat")
    return int(counters.read_text().split()[8]) / os.sysconf("SC_CLK_TCK") if counters.exists() else 0.0


def hardware() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    name = next((line.split(":")[1].strip() for line in lines if line.startswith("model name")), platform.processor())
    return f"{name}, Python {platform.python_version()}"


def _slopes(y, t, population, c, d, k, a, n, K, A, B, T, delta, m):
    infected, removed, pool = y
    u, alpha = t - T, 1.0
    if u > 0:
        u = u if u <= m / B else max(m / B, u - delta)
        alpha = 1 / (1 + A * u**m * math.exp(-B * u))
    dose = max(alpha * pool, 0.0) ** n
    flow = k * (population - infected - removed) * dose / (dose + K)
    return flow - a * infected, a * infected, alpha * c * infected - d * pool


def odeint_curves(params, population, infected, removed, days, rtol, pool=0.0) -> np.ndarray:
    """I, N and V by day, restarting at each corner of alpha."""
    values = tuple(float(params[name]) for name in NAMES)
    corners = np.cumsum([params["T"], params["m"] / params["B"], params["delta"]])
    atol = rtol * 1e-2 * np.array([1.0, 1.0, params["c"] / params["d"]])
    curves = np.empty((days, 3))
    curves[0] = state = (infected, removed, pool)
    for start, stop in pairwise([0.0, *corners[corners < days - 1], days - 1.0]):
        whole = np.arange(int(start) + 1, int(stop) + 1)
        part = odeint(
            _slopes, state, [start, *whole, stop], (float(population), *values), rtol=rtol, atol=atol, mxstep=5000
        )
        curves[whole], state = part[1:-1], part[-1]
    return curves.T


def _sbml() -> str:
    def apply(operator, *parts):
        return f"<apply><{operator}/>{''.join(parts)}</apply>"

    names = (*NAMES, "population", "I", "N", "V")
    c, d, k, a, n, K, A, B, T, delta, m, population, infected, removed, pool, alpha, u, dose, flow = (
        f"<ci>{name}</ci>" for name in (*names, "alpha", "u", "dose", "flow")
    )
    zero, one = "<cn>0</cn>", "<cn>1</cn>"
    time = '<csymbol encoding="text" definitionURL="http://www.sbml.org/sbml/symbols/time">t</csymbol>'
    since, ramp = apply("minus", time, T), apply("divide", m, B)
    phases = ((zero, zero), (since, ramp), (ramp, apply("plus", ramp, delta)))
    pieces = "".join(f"<piece>{value}{apply('leq', since, end)}</piece>" for value, end in phases)
    pressure = apply("times", A, apply("power", u, m), apply("exp", apply("minus", apply("times", B, u))))
    susceptible = apply("minus", population, apply("plus", infected, removed))
    assigned = {
        "u": f"<piecewise>{pieces}<otherwise>{apply('minus', since, delta)}</otherwise></piecewise>",
        "alpha": apply("divide", one, apply("plus", one, pressure)),
        "dose": apply("power", apply("abs", apply("times", alpha, pool)), n),
        "flow": apply("divide", apply("times", k, susceptible, dose), apply("plus", dose, K)),
    }
    rates = {
        "I": apply("minus", flow, apply("times", a, infected)),
        "N": apply("times", a, infected),
        "V": apply("minus", apply("times", alpha, c, infected), apply("times", d, pool)),
    }
    rules = "".join(
        f'<{kind} variable="{name}"><math xmlns="http://www.w3.org/1998/Math/MathML">{formula}</math></{kind}>'
        for kind, formulas in (("assignmentRule", assigned), ("rateRule", rates))
        for name, formula in formulas.items()
    )
    parameters = "".join(f'<parameter id="{name}" value="1" constant="false"/>' for name in (*names, *assigned))
    return (
        '<?xml version="1.0" encoding="UTF-8"?><sbml xmlns="http://www.sbml.org/sbml/level3/version2/core" '
        'level="3" version="2">'
        f"<model><listOfParameters>{parameters}</listOfParameters><listOfRules>{rules}</listOfRules></model></sbml>"
    )


class RoadRunner:
    """Compiled once; values are then set through the model's array interface, with no reload."""

    def __init__(self) -> None:
        import roadrunner

        self.runner = roadrunner.RoadRunner(_sbml())
        self.runner.timeCourseSelections = ["I", "N", "V"]
        ids = self.runner.model.getGlobalParameterIds()
        self.slots = np.array([ids.index(name) for name in (*NAMES, "population", "I", "N", "V")], dtype=np.int32)
        self.rtol = None

    def curves(self, params, population, infected, removed, days, rtol) -> np.ndarray:
        if rtol != self.rtol:
            self.rtol = self.runner.integrator.relative_tolerance = rtol
            self.runner.integrator.absolute_tolerance = rtol * 1e-6  # V can be as small as 1e-7 per person
        values = [*(params[name] for name in NAMES), population, infected, removed, 0.0]
        self.runner.model.setGlobalParameterValues(self.slots, np.array(values, dtype=float))
        return np.asarray(self.runner.simulate(0, days - 1, days)).T
