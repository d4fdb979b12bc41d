"""How far lives saved move when the fatality prior or the model's saturation is changed."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import xarray as xr

from epifit.fit import counts, snapshot
from epifit.fit.design import Design, ShareDesign
from epifit.fit.diagnostics import Standard
from epifit.fit.modes import COUNTS_COOLING, find_optima
from epifit.fit.posterior import Posterior
from epifit.fit.sampler import Plan, SamplerState, sample
from epifit.fit.warm import warm_state
from epifit.models.base import Values

FATALITY_FACTOR = 1.5
_FEWEST_EFFECTIVE_DRAWS = 200
# A median to a few percent is all that a side question asks.
_ROUGH = Plan(walkers=32, max_steps=160, training_legs=3, standard=Standard(1.05, 100.0, 0.0))
_LEVELS = [0.5, 0.05, 0.95]
# A million times the population: the risk of infection never levels off.
_NO_SATURATION = {"n": 1.0, "half_saturation": 1e6}

# Median, lower, upper, whether they are reliable, and the change in mean log-likelihood.
Row = tuple[float, float, float, float, float]


def _log_likelihood(posterior: Posterior, values: Values) -> np.ndarray:
    by_stream = posterior.log_likelihoods(values, posterior.means(values))
    return np.sum([weeks.sum(axis=0) for weeks in by_stream.values()], axis=0)


def _rough_sample(posterior: Posterior, earlier: xr.Dataset | None, seed: np.random.SeedSequence) -> SamplerState:
    rng = np.random.default_rng(seed)
    state = warm_state(posterior, earlier, None, _ROUGH, rng)
    if state is None:
        state = counts.cold_state(
            posterior, find_optima(posterior, 4 * _ROUGH.ensembles, COUNTS_COOLING, rng), _ROUGH, rng
        )
    target = replace(
        counts.target_for(posterior), quantities=lambda points: posterior.averted(posterior.evaluate(points).values)
    )
    *_, state = sample(target, replace(state, steps_wanted=20), _ROUGH, seed)
    return state


def _summarised(other: Posterior, state: SamplerState, outcome: str, base: float) -> Row:
    values = other.evaluate(state.kept[:, :, :-1].reshape(-1, len(other.names))[::3]).values
    median, lower, upper = np.quantile(other.averted(values)[outcome], _LEVELS)
    reliable = state.diagnosis is not None and state.diagnosis.converged
    return median, lower, upper, float(reliable), _log_likelihood(other, values).mean() - base


def _scaled(share: ShareDesign, factor: float) -> ShareDesign:
    if share.fixed is not None:
        return replace(share, fixed=min(share.fixed * factor, 1.0))
    return replace(share, prior=replace(share.prior, median=min(share.prior.median * factor, 0.95)))


def _reweighted(posterior: Posterior, other: Posterior, values: Values, likelihood: np.ndarray) -> Row | None:
    """The same draws, weighted by the ratio of the priors; None if too few of them then count."""
    old, new = posterior.streams["deaths"], other.streams["deaths"]
    if old.share.fixed is not None:
        return None
    logs = old.log_shares_in(values)
    change = 0.5 * (old.prior_residuals(logs) ** 2 - new.prior_residuals(logs) ** 2).sum(axis=0)
    weights = np.exp(change - change.max())
    if weights.sum() ** 2 / (weights**2).sum() < _FEWEST_EFFECTIVE_DRAWS:
        return None
    median, lower, upper = np.quantile(values["lives_saved"], _LEVELS, weights=weights, method="inverted_cdf")
    return median, lower, upper, 1.0, float(np.average(likelihood, weights=weights) - likelihood.mean())


def _alternatives(design: Design) -> dict[str, Design]:
    changed = {}
    if deaths := design.streams.get("deaths"):
        for factor in (1 / FATALITY_FACTOR, FATALITY_FACTOR):
            share = _scaled(deaths.share, factor)
            label = (
                f"fatality ratio {'fixed at' if share.fixed else 'prior centred on'} "
                f"{100 * (share.fixed or share.prior.median):.3g}%"
            )
            changed[label] = replace(design, streams=design.streams | {"deaths": replace(deaths, share=share)})
    if set(_NO_SATURATION) <= set(design.priors) and design.fixed | _NO_SATURATION != design.fixed:
        changed["no saturation and no cooperativity"] = replace(design, fixed=design.fixed | _NO_SATURATION)
    return changed


def sensitivity_groups(
    posterior: Posterior, values: Values, earlier: Mapping[str, xr.Dataset], seed: np.random.SeedSequence
) -> dict[str, xr.Dataset]:
    """A row per changed assumption, for lives saved or else infections averted; and warm starts for next time."""
    outcome = next((name for name in ("lives_saved", "infections_averted") if name in values), None)
    alternatives = _alternatives(posterior.design)
    if outcome is None or not alternatives:
        return {}
    likelihood, rows, groups = _log_likelihood(posterior, values), [], {}
    for number, (design, own_seed) in enumerate(zip(alternatives.values(), seed.spawn(len(alternatives)), strict=True)):
        other = Posterior(posterior.model, design)
        row = _reweighted(posterior, other, values, likelihood) if design.fixed == posterior.design.fixed else None
        if row is None:
            state = _rough_sample(other, earlier.get(name := f"warm_sensitivity_{number}"), own_seed)
            row = _summarised(other, state, outcome, likelihood.mean())
            groups[name] = snapshot.to_group(state, other.names)
        rows.append(row)
    columns = zip(("median", "lower", "upper", "reliable", "log_likelihood_change"), np.transpose(rows), strict=True)
    table = xr.Dataset({name: ("assumption", column) for name, column in columns}, {"assumption": list(alternatives)})
    return {"sensitivity": table} | groups
