"""Several regions in one posterior. Each is a renewal model, and a regression ties their transmission together.

    log R(r, t) - log susceptible(r, t) = level(r) + walk(r, t) + trend(t) + sum of effect(m) × in force(r, t, m)

It holds for weekly means. The effects, the trend and the mean level are sampled. Each region's own level, its walk, and
how far the effects differ there are normal, and are integrated out.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from epifit.core.renewal_posterior import RenewalPosterior
from epifit.core.spline import Spline
from epifit.core.terms import LinearPrior, Term
from epifit.models.generation import MEAN, SD, generation_weights
from epifit.observation.delays import interpolation
from epifit.solve.banded import BandedMatrix
from epifit.solve.renewal import weighted_past

# Prior SDs on the log scale, all our choice. A measure may do harm as well as good: 90% lie between halving R and
# doubling it. The trend is left nearly free, so that only differences between regions' dates can show an effect.
EFFECT_SD, _WEEKLY_TREND_SD, _MEAN_LEVEL_SD, _LEVEL_SD = 0.4, 0.25, 1.0, 0.5
# An effect of 0.3 that comes two days early or late, in all regions or in one; and that is spread over about ten days.
_SHIFT_SD, _RAMP_SD = 0.6, 2.0
_FIRST_LOG_SD, _FIRST_GROWTH_SD = 10.0, 3.0
# The share susceptible levels off smoothly here, in line with `AttackRateBound`. Its log would be ever steeper, and one
# region in which nearly all were infected would then hold up the sampler for all.
_MIN_SUSCEPTIBLE, _LEVELLING_WIDTH = 0.1, 0.05


@dataclass(frozen=True)
class FreeSpline(Spline):
    """A curve that expects no change in growth. With wide `growth_sds`, its shape is left to the regression."""

    def terms(self) -> list[Term]:
        growth = np.diff(np.eye(len(self.tied)), axis=0)
        changes = np.diff(growth, axis=0) / np.array(self.growth_sds)[:, None]
        first = self.basis.matrix[0] / _FIRST_LOG_SD, growth[0] / _FIRST_GROWTH_SD
        return [LinearPrior(self.tied, np.vstack([*first, changes]))]


def first_whole_week(lags: int) -> int:
    """The first whose days all have the past that the renewal sum needs."""
    return -(-lags // 7)


class Region:
    """One region's posterior, and its log transmission by week. `offset` is its day 0 in the shared calendar."""

    def __init__(self, posterior: RenewalPosterior, offset: int) -> None:
        self.posterior, context, fixed = posterior, posterior.context, posterior.design.fixed
        self.days = slice(offset, offset + context.days)
        self._weights = generation_weights(fixed[MEAN], fixed[SD], context.generation_lags)
        weeks = np.arange(context.days) // 7
        within = np.arange(first_whole_week(context.generation_lags), weeks[-1] + 1)[:, None] == weeks
        self.weekly_means = BandedMatrix(within / within.sum(axis=1, keepdims=True))

    @cached_property
    def as_seen(self) -> np.ndarray:
        """The (week, day) matrix from a change in log R to what the curve shows of it, near R = 1.

        A spline cannot follow a sudden step. Held against the step itself, effects come out a fifth too small.
        """
        curve, days = self.posterior.curve, self.posterior.context.days
        assert isinstance(curve, Spline)
        renewal = np.eye(days) - self._past(np.eye(days))
        return self.weekly_means @ (
            renewal @ curve.basis.matrix @ np.linalg.pinv(curve.basis.matrix) @ np.linalg.inv(renewal)
        )

    def _past(self, curve: np.ndarray) -> np.ndarray:
        return weighted_past(np.ascontiguousarray(curve), self._weights.repeat(curve.shape[1], axis=1))

    def transmission(self, new: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Over (week, set), from `new` infections over (day, set); with the renewal sums and the share susceptible."""
        size, new = self.posterior.population.size, np.maximum(new, 1e-200)
        past = np.maximum(self._past(new), 1e-200)
        above = (1.0 - (new.cumsum(axis=0) - new) / size - _MIN_SUSCEPTIBLE) / _LEVELLING_WIDTH
        susceptible = _MIN_SUSCEPTIBLE + _LEVELLING_WIDTH * np.log1p(np.exp(above))
        return self.weekly_means @ np.log(new / past / susceptible), past, susceptible

    def pull_back(self, new: np.ndarray, past: np.ndarray, susceptible: np.ndarray, slopes: np.ndarray) -> np.ndarray:
        """From `slopes` in `transmission` to those in `new`."""
        by_day = self.weekly_means.T @ slopes
        levelling = -np.expm1((_MIN_SUSCEPTIBLE - susceptible) / _LEVELLING_WIDTH)
        by_immune = by_day / susceptible * levelling / self.posterior.population.size
        later = by_immune[::-1].cumsum(axis=0)[::-1] - by_immune
        return by_day / np.maximum(new, 1e-200) - self._past((by_day / past)[::-1])[::-1] + later

    def transmission_at(self, coordinates: np.ndarray) -> np.ndarray:
        return self.transmission(self.posterior.incidence(self.posterior.parameters(coordinates)))[0]


class RegionalSDs(NamedTuple):
    """SDs of a region's log R about what all regions share."""

    walk: float  # of a week's step
    passing: float  # of what lasts for one week only
    effects: float  # of a measure's effect, from region to region


class Regression:
    """The shared coordinates are in prior SDs: the effects, the mean level, any steps of the trend, and the timing.

    `in_force` is 0 or 1 over (region, calendar day, measure). People act ahead of an order or take time to comply, and
    the delays may be a little off. To second order, that adds each measure's first two derivatives in time.
    """

    def __init__(self, regions: Sequence[Region], in_force: np.ndarray, with_trend: bool) -> None:
        _, days, self.measures = in_force.shape
        knots = np.arange(0.0, days + 6, 7.0)
        steps = np.tri(len(knots), len(knots) - 1, -1)[:, : len(knots) * with_trend]
        self.trend = _WEEKLY_TREND_SD * interpolation(np.arange(days), tuple(knots)) @ steps  # over (day, step)
        self.trend_steps = slice(self.measures + 1, self.measures + 1 + steps.shape[1])
        common = np.column_stack([np.full(days, _MEAN_LEVEL_SD), self.trend])
        self.columns, self._by_effects, self._fixed = [], [], []
        for region, own in zip(regions, in_force, strict=True):
            slopes = np.gradient(own := own[region.days], axis=0)
            level, shift, ramp = (region.as_seen @ one for one in (own, slopes, np.gradient(slopes, axis=0)))
            shared = region.weekly_means @ common[region.days]
            self.columns.append(np.hstack([EFFECT_SD * level, shared, _SHIFT_SD * shift, _RAMP_SD * ramp]))
            self._by_effects.append(level @ level.T)
            self._fixed.append(_LEVEL_SD**2 + _SHIFT_SD**2 * shift @ shift.T)
        self.size = self.columns[0].shape[1]

    def covariances(self, regional_sds: RegionalSDs) -> list[np.ndarray]:
        """Of each region's weekly log transmission, given the shared coordinates."""
        found = []
        for fixed, by_effects in zip(self._fixed, self._by_effects, strict=True):
            weeks = np.arange(len(fixed))
            own = regional_sds.walk**2 * np.minimum.outer(weeks, weeks) + regional_sds.passing**2 * np.eye(len(weeks))
            found.append(fixed + own + regional_sds.effects**2 * by_effects)
        return found


@dataclass(frozen=True, eq=False)
class PooledPosterior:
    """Coordinates are (set, dimension): the regression's, and then each region's own."""

    regions: Sequence[Region]
    regression: Regression
    regional_sds: RegionalSDs

    @cached_property
    def precisions(self) -> list[np.ndarray]:
        return [np.linalg.inv(one) for one in self.regression.covariances(self.regional_sds)]

    def split(self, coordinates: np.ndarray) -> list[np.ndarray]:
        sizes = [self.regression.size, *(len(one.posterior.names) for one in self.regions)]
        return np.split(coordinates, np.cumsum(sizes)[:-1], axis=-1)

    def log_density(self, coordinates: np.ndarray) -> np.ndarray:
        shared, *own = self.split(coordinates)
        found = -0.5 * (shared**2).sum(axis=1)
        with np.errstate(all="ignore"):
            for region, columns, precision, points in zip(
                self.regions, self.regression.columns, self.precisions, own, strict=True
            ):
                errors = region.transmission_at(points) - columns @ shared.T
                found += region.posterior.log_density(points) - 0.5 * (errors * (precision @ errors)).sum(axis=0)
        return np.nan_to_num(found, nan=-np.inf, neginf=-np.inf)

    def gradient(self, coordinates: np.ndarray) -> np.ndarray:
        shared, *own = self.split(coordinates)
        found = [-shared]
        for region, columns, precision, points in zip(
            self.regions, self.regression.columns, self.precisions, own, strict=True
        ):
            new = region.posterior.incidence(values := region.posterior.parameters(points))
            logs, past, susceptible = region.transmission(new)
            pull = precision @ (logs - columns @ shared.T)
            found[0] = found[0] + pull.T @ columns
            by_new = region.pull_back(new, past, susceptible, -pull)
            found.append(region.posterior.gradient_given(points, values, new, by_new))
        return np.hstack(found)
