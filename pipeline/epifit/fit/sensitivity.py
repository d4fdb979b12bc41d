"""How far lives saved move when the fatality prior or the model's saturation is changed."""

from dataclasses import replace

import numpy as np
import xarray as xr

from epifit.fit.counts import rough_sample
from epifit.fit.design import Design, ShareDesign
from epifit.fit.posterior import Posterior
from epifit.models.base import Values

FATALITY_FACTOR = 1.5
_FEWEST_EFFECTIVE_DRAWS = 200
_LEVELS = [0.5, 0.05, 0.95]
# A million times the population: the risk of infection never levels off.
_NO_SATURATION = {"n": 1.0, "half_saturation": 1e6}

# Median, lower, upper, whether they are reliable, and the change in mean log-likelihood.
Row = tuple[float, float, float, float, float]


def _log_likelihood(posterior: Posterior, values: Values) -> np.ndarray:
    by_stream = posterior.log_likelihoods(values, posterior.means(values))
    return np.sum([weeks.sum(axis=0) for weeks in by_stream.values()], axis=0)


def _refitted(posterior: Posterior, design: Design, outcome: str, base: float, seed: np.random.SeedSequence) -> Row:
    other = Posterior(posterior.model, design)
    state = rough_sample(other, seed)
    values = other.evaluate(state.kept[:, :, :-1].reshape(-1, len(other.names))[::3]).values
    median, lower, upper = np.quantile(other.averted(values)[outcome], _LEVELS)
    reliable = state.diagnosis is not None and state.diagnosis.converged
    return median, lower, upper, float(reliable), _log_likelihood(other, values).mean() - base


def _scaled(share: ShareDesign, factor: float) -> ShareDesign:
    if share.fixed is not None:
        return replace(share, fixed=min(share.fixed * factor, 1.0))
    return replace(share, prior=replace(share.prior, median=min(share.prior.median * factor, 0.95)))


def _reweighted(posterior: Posterior, design: Design, values: Values, likelihood: np.ndarray) -> Row | None:
    """The same draws, weighted by the ratio of the priors; None if too few of them then count."""
    old, new = posterior.streams["deaths"], Posterior(posterior.model, design).streams["deaths"]
    if old.share.fixed is not None:
        return None
    logs = old.log_shares_in(values)
    change = 0.5 * (old.prior_residuals(logs) ** 2 - new.prior_residuals(logs) ** 2).sum(axis=0)
    weights = np.exp(change - change.max())
    if weights.sum() ** 2 / (weights**2).sum() < _FEWEST_EFFECTIVE_DRAWS:
        return None
    median, lower, upper = np.quantile(values["lives_saved"], _LEVELS, weights=weights, method="inverted_cdf")
    return median, lower, upper, 1.0, float(np.average(likelihood, weights=weights) - likelihood.mean())


def sensitivity(posterior: Posterior, values: Values, seed: np.random.SeedSequence) -> xr.Dataset | None:
    """One row per changed assumption, for lives saved or, without a fatality ratio, infections averted."""
    outcome = next((name for name in ("lives_saved", "infections_averted") if name in values), None)
    if outcome is None:
        return None
    design, likelihood, rows = posterior.design, _log_likelihood(posterior, values), {}
    seeds = iter(seed.spawn(3))
    if deaths := design.streams.get("deaths"):
        for factor in (1 / FATALITY_FACTOR, FATALITY_FACTOR):
            share = _scaled(deaths.share, factor)
            changed = replace(design, streams=design.streams | {"deaths": replace(deaths, share=share)})
            label = f"fatality ratio {'fixed at' if share.fixed else 'prior centred on'} "
            label += f"{100 * (share.fixed or share.prior.median):.3g}%"
            rows[label] = _reweighted(posterior, changed, values, likelihood) or _refitted(
                posterior, changed, outcome, likelihood.mean(), next(seeds)
            )
    if set(_NO_SATURATION) <= set(design.priors) and design.fixed | _NO_SATURATION != design.fixed:
        changed = replace(design, fixed=design.fixed | _NO_SATURATION)
        rows["no saturation and no cooperativity"] = _refitted(posterior, changed, outcome, likelihood.mean(), next(seeds))
    if not rows:
        return None
    columns = zip(("median", "lower", "upper", "reliable", "log_likelihood_change"), np.transpose(list(rows.values())), strict=True)
    return xr.Dataset({name: ("assumption", column) for name, column in columns}, {"assumption": list(rows)})
