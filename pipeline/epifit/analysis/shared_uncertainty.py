"""The uncertainty that separate fits have in common.

Regions and windows are fitted one by one, but a wrong fatality ratio, saturation or effectiveness of vaccines would be
wrong for all of them together. Each fit's draws are therefore put in an order that lines those up, which leaves its own
interval as it is.
"""

import numpy as np
from scipy.special import ndtri

from epifit.core.population import VACCINE
from epifit.fit.window_fit import WindowFit
from epifit.priors import Values

DRAWS = 1000
# The same in every region and process: in each draw of a total, how high the shared errors are.
SHARED_FATALITY, _SHARED_SATURATION = np.random.default_rng(0).standard_normal((2, DRAWS))
_SHARED_EFFECTIVENESS = np.random.default_rng(1).standard_normal(DRAWS)
_FATALITY_STRATA = 25


def _fatality(window: WindowFit, values: Values) -> tuple[np.ndarray, float]:
    """Each draw's mean log fatality ratio, and its correlation with the shared error."""
    deaths, level = window.density.signals.get("deaths"), window.density.priors.get("fatality")
    if level:  # a whole epidemic has one level, besides its knots
        return np.log(values["fatality"]), min(window.premises.disease.shared_fatality_sd / level.sd, 1.0)
    if not (deaths and deaths.rate.names):
        return np.zeros(len(next(iter(values.values())))), 0.0
    correlation = min(window.premises.disease.shared_fatality_sd / deaths.rate.prior.sd, 1.0)
    return deaths.log_rates_in(values).mean(axis=0), correlation


def shared_error(window: WindowFit, values: Values, rng: np.random.Generator) -> np.ndarray:
    """For each of a fit's draws, a shared error that goes with its fatality ratio."""
    own, correlation = _fatality(window, values)
    scores = ndtri((own.argsort(kind="stable").argsort() + 0.5) / len(own))
    return correlation * scores + np.sqrt(1 - correlation**2) * rng.standard_normal(len(own))


def _effectiveness(window: WindowFit, values: Values) -> np.ndarray | None:
    """One score for each draw: what the doses saved directly, as far as the vaccine's parameters explain it."""
    names = [name for name in VACCINE if name.startswith("vaccine") and name in window.density.priors]
    if not names or (saved := values.get("lives_saved_by_vaccination_direct")) is None:
        return None
    scaled = np.column_stack([window.density.priors[name].to_scale(values[name]) for name in names])
    scaled -= scaled.mean(axis=0)
    return scaled @ np.linalg.lstsq(scaled, saved.argsort().argsort() - len(saved) / 2)[0]


def lined_up(
    window: WindowFit, values: Values, rows: np.ndarray, shared: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """`rows` reordered: into strata by one shared uncertainty, and within each by another."""
    own, correlation = _fatality(window, values)
    wanted, strata = np.zeros(len(rows)), 1
    if correlation:
        wanted = correlation * shared + np.sqrt(1 - correlation**2) * rng.standard_normal(len(rows))
        strata = len(rows) if len(rows) % _FATALITY_STRATA else _FATALITY_STRATA
    then: tuple[np.ndarray, np.ndarray] | None
    if (effectiveness := _effectiveness(window, values)) is not None:  # it is wholly shared, and so comes first
        first, then = (_SHARED_EFFECTIVENESS[: len(rows)], effectiveness), (wanted, own)
    else:
        saturation = "half_saturation" in window.density.priors
        first, then = (wanted, own), (_SHARED_SATURATION, values["half_saturation"]) if saturation else None
    places = first[0].argsort(kind="stable").reshape(strata, -1)
    rows = rows[first[1][rows].argsort(kind="stable")].reshape(strata, -1)
    if then:
        places = np.take_along_axis(places, then[0][places].argsort(axis=1), axis=1)
        rows = np.take_along_axis(rows, then[1][rows].argsort(axis=1), axis=1)
    return rows.ravel()[places.ravel().argsort()]
