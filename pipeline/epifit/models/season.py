"""A season by the week, in regions whose susceptible people run out.

Near R = 1, a week's growth in log incidence is log R times the generations in a week, g. Over all regions together,

    growth = forcing + g log α + g log(1 - immune / susceptible) - saturation log(1 + 2 incidence)

Incidence is in units of a typical peak, as the signal shows it. So are `susceptible`, those who could be infected when
the season began, and `immune`, which each week's incidence adds to and waning takes from. A region departs from the
whole by its own α and its own immunity, and mixing draws it back.
"""

from dataclasses import dataclass

import numpy as np

FLOOR = 0.01  # of a typical peak, added before logs are taken
_MIN_SUSCEPTIBLE = 0.05


def immune_before(incidence: np.ndarray, waning: float) -> np.ndarray:
    """The immune people at the start of each week: M_t = (1 - waning) M_(t-1) + incidence_(t-1). Weeks are the first
    axis.
    """
    lags = np.subtract.outer(*[np.arange(len(incidence))] * 2)
    return np.tril((1 - waning) ** np.maximum(lags - 1, 0), -1) @ incidence


def depletion(share_immune: np.ndarray, generations: float) -> np.ndarray:
    """What immunity adds to a week's growth in log incidence: generations × log(1 - share immune)."""
    return generations * np.log(np.maximum(1 - share_immune, _MIN_SUSCEPTIBLE))


def crowding(incidence: np.ndarray) -> np.ndarray:
    """Times `saturation`, what last week's incidence adds to growth: the risk of infection rises less than in step."""
    return -np.log1p(2 * incidence)


@dataclass(frozen=True)
class SeasonDraws:
    """A season's state in its last reported week, and what drives it from there. Arrays end in the draw axis.

    `departures`, `reporting`, `own_lag` and `own_immune` may have an axis of regions before that.
    """

    log_incidence: np.ndarray
    immune: np.ndarray
    susceptible: np.ndarray
    driven_growth: np.ndarray  # into each later week, from forcing and α
    departures: np.ndarray  # of each region's log incidence by its own α, from the last reported week on
    reporting: np.ndarray  # how much more of its infections a region shows than in past seasons
    own_lag: np.ndarray  # the departure that its own immunity has made
    own_immune: np.ndarray
    generations: float
    waning: float
    saturation: float
    mixing: float

    def log_levels(self) -> np.ndarray:
        """Each region's log(incidence + FLOOR), from the last reported week on."""
        shared, immune, lag, own_immune = self.log_incidence, self.immune, self.own_lag, self.own_immune
        levels, offset = np.empty(self.departures.shape), np.log(self.reporting)
        levels[0] = shared + offset + lag + self.departures[0]
        for week, driven in enumerate(self.driven_growth, start=1):
            incidence = np.maximum(np.exp(shared) - FLOOR, 0.0)
            immune = (1 - self.waning) * immune + incidence
            own_immune = (1 - self.waning) * own_immune + np.maximum(np.exp(levels[week - 1]) - FLOOR, 0.0)
            depleted = depletion(immune / self.susceptible, self.generations)
            shared = shared + driven + depleted + self.saturation * crowding(incidence)
            own = depletion(own_immune / (self.susceptible * self.reporting), self.generations)
            lag = (1 - self.mixing) * lag + own - depleted
            levels[week] = shared + offset + lag + self.departures[week]
        return levels


def changed_by(
    added_growth: np.ndarray,
    incidence: np.ndarray,
    immune: float,
    susceptible: np.ndarray,
    *,
    generations: float,
    waning: float,
    saturation: float,
    rng: np.random.Generator,
) -> np.ndarray:
    """The factor on one region's `incidence` if a measure adds to its growth, with the same α. All over (week, draw).

    Those whom the measure spares stay susceptible, and so cause a rebound. Past seasons cannot say how large. What
    looks like waning may be a second strain, to which they would have been as open anyway, and imports may reseed an
    epidemic that was held down. So each draw takes a share from none to all of `waning` as true, and imports of up to
    FLOOR a week.
    """
    draws = incidence.shape[1]
    true_waning, imports = waning * rng.uniform(size=draws), FLOOR * rng.uniform(size=draws)
    factors, factor, spared = np.ones(incidence.shape), np.ones(draws), np.zeros(draws)
    immunity = np.full(draws, immune)
    for week in range(1, len(incidence)):
        before = incidence[week - 1]
        immunity, spared = (1 - waning) * immunity + before, (1 - true_waning) * spared + (1 - factor) * before
        growth = added_growth[week] + saturation * (crowding(factor * before) - crowding(before))
        growth += depletion((immunity - spared) / susceptible, generations)
        growth -= depletion(immunity / susceptible, generations)
        imported = imports / (before + FLOOR)
        factors[week] = factor = np.exp(growth) * ((1 - imported) * factor + imported)
    return factors
