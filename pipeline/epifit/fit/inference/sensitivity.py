"""How far lives saved move when the fatality prior or the model's saturation is changed.

One of those changes, early saturation, is also reported as an estimate of its own.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np
import xarray as xr
from threadpoolctl import threadpool_limits

from epifit.core.design import Design
from epifit.execution.processes import Background
from epifit.fit.inference import sampling
from epifit.fit.inference.equations import EquationPosterior
from epifit.fit.inference.modes import QUICK_COOLING, along_profile, find_optima
from epifit.fit.inference.starts import cold_state, warm_state
from epifit.fit.window_fit import EARLY_SATURATION
from epifit.mcmc import snapshot
from epifit.mcmc.diagnostics import Standard, by_ensemble
from epifit.mcmc.sampler import Budget, SamplerState, first_state, sample
from epifit.models.base import Model
from epifit.models.diseases.base import Disease
from epifit.observation.design import RateDesign
from epifit.priors import Values

FATALITY_FACTOR = 1.5
EARLY_SATURATION_ROW = "early saturation"
_MIN_EFFECTIVE_DRAWS = 200
# A sensitivity analysis needs its median only roughly.
_ROUGH = Budget(
    walkers=32,
    max_steps=160,
    training_windows=3,
    standard=Standard(1.05, 100.0, 0.0),
    warm_up_walkers=128,
    first_power=0.6,
)
_ROUGH_STARTS, _MAX_ALTERNATIVES = 16, 4
_LEVELS = [0.5, 0.05, 0.95]
# A million times the population: the risk of infection never levels off.
_NO_SATURATION = {"n": 1.0, "half_saturation": 1e6}

# Median, lower, upper, whether they are reliable, and the change in mean log-likelihood.
Row = tuple[float, float, float, float, float]


def _cold_state(posterior: EquationPosterior, saturating: bool, rng: np.random.Generator) -> SamplerState:
    optima = find_optima(posterior, _ROUGH_STARTS, QUICK_COOLING, rng)
    if not saturating:
        return cold_state(posterior, optima, _ROUGH, rng)
    # Saturation hides alpha from the counts, so most of the mass lies further from the optimum than a short run goes.
    modes = along_profile(posterior, optima, "half_saturation")
    return first_state(sampling.target_for(posterior), [modes] * _ROUGH.ensembles, _ROUGH, rng)


def _rough_sample(
    posterior: EquationPosterior, saturating: bool, earlier: xr.Dataset | None, seed: np.random.SeedSequence
) -> SamplerState:
    rng = np.random.default_rng(seed)
    state = warm_state(posterior, earlier, None, _ROUGH, rng) or _cold_state(posterior, saturating, rng)
    target = replace(
        sampling.target_for(posterior), quantities=lambda points: posterior.averted(posterior.evaluate(points).values)
    )
    *_, state = sample(target, replace(state, steps_wanted=20), _ROUGH, seed)
    return state


def _drawn(other: EquationPosterior, state: SamplerState) -> xr.Dataset:
    """A third of a short run's draws, over (chain, draw)."""
    kept = by_ensemble(state.kept, _ROUGH.ensembles)[:, ::3, :-1]
    found = sampling.quantities(other, kept.reshape(-1, kept.shape[2]))
    return xr.Dataset({name: (("chain", "draw"), draws.reshape(kept.shape[:2])) for name, draws in found.items()})


def _summarised(other: EquationPosterior, draws: xr.Dataset, reliable: bool, outcome: str, base: float) -> Row:
    values = {str(name): column.to_numpy().ravel() for name, column in draws.data_vars.items()}
    # What never varied is not among the draws. For the outcome, that means that no draw found any change.
    held = {outcome: 0.0} | other.design.fixed
    values = {name: np.full(draws.sizes["chain"] * draws.sizes["draw"], value) for name, value in held.items()} | values
    median, lower, upper = np.quantile(values[outcome], _LEVELS)
    return median, lower, upper, float(reliable), other.total_log_likelihood(values).mean() - base


def _scaled(rate: RateDesign, factor: float) -> RateDesign:
    if rate.fixed is not None:
        return replace(rate, fixed=min(rate.fixed * factor, 1.0))
    return replace(rate, prior=replace(rate.prior, median=min(rate.prior.median * factor, 0.95)))


def _weighted(outcomes: np.ndarray, log_weights: np.ndarray, likelihood: np.ndarray, base: float) -> Row | None:
    """None if too few draws count."""
    weights = np.nan_to_num(np.exp(log_weights - np.nanmax(log_weights)))
    if weights.sum() ** 2 / (weights**2).sum() < _MIN_EFFECTIVE_DRAWS:
        return None
    median, lower, upper = np.quantile(outcomes, _LEVELS, weights=weights, method="inverted_cdf")
    return median, lower, upper, 1.0, float(np.average(likelihood, weights=weights) - base)


def _reweighted(
    posterior: EquationPosterior, other: EquationPosterior, values: Values, outcome: str, likelihood: np.ndarray
) -> Row | None:
    """The same draws by importance sampling: weighted by the ratio of the priors, or of the likelihoods."""
    if other.design.fixed != posterior.design.fixed:
        held = dict(values) | {name: np.full(len(likelihood), value) for name, value in other.design.fixed.items()}
        changed = other.total_log_likelihood(held)
        return _weighted(other.averted(held)[outcome], changed - likelihood, changed, likelihood.mean())
    old, new = posterior.signals["deaths"], other.signals["deaths"]
    if old.rate.fixed is not None:
        return None
    logs = old.log_rates_in(values)
    change = 0.5 * (old.prior_residuals(logs, values) ** 2 - new.prior_residuals(logs, values) ** 2).sum(axis=0)
    return _weighted(values[outcome], change, likelihood, likelihood.mean())


def _alternatives(design: Design, early: tuple[float, float] | None) -> dict[str, Design]:
    changed = {}
    if deaths := design.signals.get("deaths"):
        for factor in (1 / FATALITY_FACTOR, FATALITY_FACTOR):
            rate = _scaled(deaths.rate, factor)
            label = (
                f"fatality ratio {'fixed at' if rate.fixed else 'prior centred on'} "
                f"{100 * (rate.fixed or rate.prior.median):.3g}%"
            )
            changed[label] = replace(design, signals=design.signals | {"deaths": replace(deaths, rate=rate)})
    if early and not (design.never_grew and design.context.follows_waves):
        changed["no saturation and no cooperativity"] = replace(design, fixed=design.fixed | _NO_SATURATION)
        prior = replace(design.priors["half_saturation"], median=early[0], sd=early[1])
        changed[EARLY_SATURATION_ROW] = replace(
            design,
            priors=design.priors | {"half_saturation": prior},
            fixed={name: value for name, value in design.fixed.items() if name != "half_saturation"},
            later_peak=0.0,
        )
    return changed


def _early_saturation(job: tuple[Model, Design, np.random.SeedSequence]) -> SamplerState:
    model, design, seed = job
    with threadpool_limits(1):
        return _rough_sample(EquationPosterior(model, design), True, None, seed)


class Sensitivity:
    """The estimate with early saturation needs none of the fit's draws, so another core may sample it meanwhile."""

    def __init__(self, disease: Disease, seed: np.random.SeedSequence, background: Background | None) -> None:
        self._disease, self._seeds, self._background = disease, seed.spawn(_MAX_ALTERNATIVES), background
        self._begun: Callable[[], SamplerState] | None = None

    def _designs(self, posterior: EquationPosterior) -> dict[str, Design]:
        centre = posterior.evaluate(np.zeros((1, len(posterior.names)))).values
        has_hill = posterior.model.incidence_cap(centre, posterior.context) is not None
        return _alternatives(posterior.design, self._disease.early_saturation if has_hill else None)

    def begin(self, posterior: EquationPosterior) -> None:
        """From scratch, with the draws that it would have had in this process."""
        designs = self._designs(posterior) if posterior.context.has_counterfactual else {}
        if self._background and (design := designs.get(EARLY_SATURATION_ROW)):
            self._begun = self._background(_early_saturation, (posterior.model, design, self._seeds[len(designs) - 1]))

    def groups(
        self, posterior: EquationPosterior, values: Values, earlier: Mapping[str, xr.Dataset]
    ) -> dict[str, xr.Dataset]:
        """A row per changed assumption, for lives saved or else infections averted.

        Also the draws of the estimate with early saturation, and warm starts for next time.
        """
        designs = self._designs(posterior)
        outcome = next((name for name in ("lives_saved", "infections_averted") if name in values), None)
        if outcome is None or not designs:
            return {}
        likelihood, rows = posterior.total_log_likelihood(values), []
        groups: dict[str, xr.Dataset] = {}
        for number, (label, design) in enumerate(designs.items()):
            other, early_saturation = EquationPosterior(posterior.model, design), label == EARLY_SATURATION_ROW
            row = None if early_saturation else _reweighted(posterior, other, values, outcome, likelihood)
            if row is None:
                name, begun = f"warm_sensitivity_{number}", self._begun if early_saturation else None
                state = (
                    begun() if begun else _rough_sample(other, early_saturation, earlier.get(name), self._seeds[number])
                )
                draws, reliable = _drawn(other, state), state.diagnosis is not None and state.diagnosis.converged
                row = _summarised(other, draws, reliable, outcome, likelihood.mean())
                groups[name] = snapshot.to_group(state, other.names)
                if early_saturation:
                    groups[EARLY_SATURATION] = draws
            rows.append(row)
        columns = zip(
            ("median", "lower", "upper", "reliable", "log_likelihood_change"), np.transpose(rows), strict=True
        )
        table = xr.Dataset({name: ("assumption", column) for name, column in columns}, {"assumption": list(designs)})
        return {"sensitivity": table} | groups
