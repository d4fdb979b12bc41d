"""The Python interface for one region. `epifit.commands` has the commands over many."""

import logging
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from epifit.analysis.comparison import rank_models
from epifit.analysis.totals import total_over_regions
from epifit.errors import InputError
from epifit.files import FIT_FILE
from epifit.fit.region import fit_plan
from epifit.forecasting.backtest import last_week_over, scored
from epifit.forecasting.dispatcher import forecast_one
from epifit.forecasting.result import Forecast, announced
from epifit.forecasting.scoring import scores_by
from epifit.forecasting.with_fit import with_forecast
from epifit.ingest.inputs.pool import Origin
from epifit.ingest.selection import series_for
from epifit.models.base import Model
from epifit.models.registry import get_model, register
from epifit.observation.truncation import final_quantiles
from epifit.plan.given.inputs import settings_for
from epifit.plan.resolve import make_plan
from epifit.progress import Progress, silent
from epifit.result import Axes, Fit
from epifit.series import CaseSeries
from epifit.settings.fit import FitSettings
from epifit.settings.job import Settings, load_settings
from epifit.settings.sections import validated
from epifit.settings.usage import tell_unused
from epifit.simulators.registry import simulate_model
from epifit.storage import netcdf

if TYPE_CHECKING:
    from matplotlib.figure import Figure

log = logging.getLogger(__name__)


def load(source: str | pd.DataFrame | None = None, region: str | None = None, **options: Any) -> CaseSeries:
    """Read one region's counts from a built-in source, a file or a DataFrame.

    Args:
        source: The name of a source, such as `"nyt"`, or a DataFrame. Leave it out if you give `file`.
        region: A name or a code. It may be left out if the data hold only one region.
        **options: Keys of config.toml, such as `file`, `since`, `until`, `column` and `population`.

    Returns:
        The counts as they were reported.

    Raises:
        InputError: The data cannot be read as they are. The message names the option that settles it.

    Examples:
        >>> epifit.load("sample", until="2020-04-27").last_date
        Timestamp('2020-04-27 00:00:00')
    """
    given = options | {"source": source, "region": region}
    frames = [given.pop(key) for key in ("source", "file", "data") if isinstance(given.get(key), pd.DataFrame)]
    settings = load_settings(given.pop("config", None), **given)
    tell_unused(settings, "load")
    origin = Origin(settings, frames[0] if frames else None)
    catalogue = origin.read()
    regions = catalogue.select(settings.region, settings.all)
    if len(regions) != 1:
        raise InputError(f"load gives one region, and {len(regions)} were asked for. Call it once for each.")
    return replace(series_for(catalogue, regions[0], settings), origin=origin)


def fit_region(
    series: CaseSeries,
    model: str | Model = "auto",
    *,
    previous: Fit | None = None,
    progress: Progress = silent,
    **settings: Any,
) -> Fit:
    """Fit a model to one region's counts.

    Simulated annealing finds the best fit. With the default objective, emcee then samples the posterior.

    Args:
        series: The counts, from `load`.
        model: The name of a model, or an `OdeModel` of your own.
        previous: An earlier fit of this region. Sampling starts from its posterior if that still suits the data.
        progress: A function that is called with the name of each stage and the share of it that is done.
        **settings: Keys of config.toml that bear on a fit, such as `disease`, `generation_time`, `signals`,
            `priors` and `seed`.

    Returns:
        The fit. Check its `status` and `summary()["warnings"]` before you use its numbers.

    Raises:
        InputError: A setting is wrong, or there are too few counts.

    Examples:
        >>> young = series.between(until="2020-03-25")
        >>> epifit.fit_region(young, signals=["cases"], generation_time={"mean": 5.75, "sd": 4.1}).status
        'ok'
    """
    if not isinstance(series, CaseSeries):
        raise InputError(f"fit_region takes a CaseSeries, not a {type(series).__name__}. Make one with epifit.load.")
    given = {key: value for key, value in settings.items() if value is not None}
    checked = validated(FitSettings, given | {"model": _named(model)})
    # Other inputs are downloaded as the counts were.
    places = series.origin.options.model_dump(include={"data", "urls"}) if isinstance(series.origin, Origin) else {}
    job = validated(Settings, {name: getattr(checked, name) for name in checked.model_fields_set} | places)
    plan = make_plan(series, settings_for(series, job))
    for text in (*plan.premises.input_warnings, *(text for decision in plan.decisions for text in decision.as_unused)):
        log.warning("%s: %s", series.title, text)
    return Fit.of(with_forecast(fit_plan(plan, progress, previous, warm=True)))


def open_fit(path: str | Path) -> Fit:
    """Open a stored fit, from this release or an earlier one.

    Args:
        path: Its netCDF file, or the folder that holds `fit.nc`.

    Returns:
        The fit, with the data and settings that made it.

    Raises:
        StoreError: The file is missing, damaged, or from a newer epifit.

    Examples:
        >>> epifit.open_fit(fit.save("fit.nc")).model
        'flexible-alpha'
    """
    path = Path(path)
    return Fit.of(netcdf.read(path / FIT_FILE if path.is_dir() else path))


def simulate(
    model: str | Model,
    params: Mapping[str, ArrayLike] | None = None,
    *,
    population: float | None = None,
    days: int | None = None,
    infected: float | None = None,
    removed: float = 0.0,
    runs: int | None = None,
    seed: int = 1,
) -> xr.Dataset:
    """Run a model forward from given parameters.

    Args:
        model: The name of a model, or an `OdeModel` of your own.
        params: A number or an array for each parameter. Arrays give one run for each of their elements.
        population: The number of people, if not the model's default.
        days: The number of days, counted from day 0.
        infected: The people infected on day 0.
        removed: The people recovered or dead on day 0.
        runs: For a stochastic model, the number of runs for each set of parameters.
        seed: The seed of a stochastic model's random numbers.

    Returns:
        The compartments over (draw, day). Some models add outcomes over `draw`.

    Examples:
        >>> runs = epifit.simulate("sird", {"b": 3e-7, "a": [0.1, 0.2]}, population=1e6, infected=10, days=200)
        >>> runs["I"].shape
        (2, 200)
    """
    return simulate_model(
        _named(model), {} if params is None else params, population, infected, removed, days, runs, seed
    )


def load_model(location: str) -> Model:
    """Load a model of your own, so that stored fits which used it can be analysed.

    Args:
        location: `FILE.py:VARIABLE`. The file is run as Python.

    Returns:
        The model.

    Examples:
        >>> epifit.load_model("examples/seir.py:MODEL").name
        'seir'
    """
    return get_model(location)


def _named(model: str | Model) -> str:
    return model if isinstance(model, str) else register(model).name


def nowcast(series: CaseSeries, quantiles: Sequence[float] = (0.05, 0.5, 0.95)) -> pd.DataFrame:
    """Estimate what the newest counts will be once their late reports are in. Nothing is fitted.

    Args:
        series: From a source that has releases, a table with an `as_of` column, or a reporting triangle.
        quantiles: The levels to give, between 0 and 1.

    Returns:
        A row for each `series` and `date` that is still being revised, with the count `reported` so far and a column
        for each quantile of the final count.

    Examples:
        >>> import pandas as pd
        >>> weeks = pd.date_range("2024-11-02", periods=6, freq="7D")
        >>> triangle = pd.DataFrame({"date": weeks, "value_0w": 800, "value_1w": [200] * 5 + [None]})
        >>> epifit.nowcast(epifit.load(triangle, values="new_cases"))["reported"].tolist()
        [1000.0, 1000.0, 1000.0, 800.0]
    """
    if not all(0 < level < 1 for level in quantiles):
        raise InputError("Quantiles lie between 0 and 1. For the median, give 0.5.")
    revised = {name: own for name, own in series.publication.revisions.items() if own.spreads}
    if not revised:
        raise InputError(
            f"No recent count of {series.name} is known to be open to revision. A nowcast needs two releases or more: "
            "a live source, a table with an as_of column, or a reporting triangle. Give as_of, and not until."
        )
    tables = {name: final_quantiles(series.counts[name], own, quantiles) for name, own in revised.items()}
    return pd.concat(tables, names=["series"]).reset_index()


def forecast(
    series: CaseSeries, *, full: bool = False, method: str = "auto", beds: bool = False, **settings: Any
) -> Forecast:
    """Forecast each signal one to four weeks ahead.

    A series from `load` learns from the other regions of its source or table, as it does in the command.

    Args:
        series: The counts so far. The forecast starts after their last whole week.
        full: Sample until the chains converge, in place of the quick approximation. It means the single method.
        method: `"ensemble"`, `"single"`, or `"auto"` to choose between them. The result says which, and why.
        beds: Forecast `occupancy` from the admissions, even where the people in hospital are not reported.
        **settings: Keys of config.toml that bear on a fit, such as `disease` and `seed`.

    Returns:
        A `Forecast`, with its quantiles, its `status` and its `warnings`.

    Examples:
        >>> epifit.forecast(series).quantiles("deaths").shape
        (4, 23)
    """
    if full and method == "ensemble":
        raise InputError("The ensemble has no chains to run in full. Leave out full, or give method='single'.")
    return announced(
        forecast_one(series, validated(FitSettings, settings), "single" if full else method, full, beds=beds)
    )


def plot_forecast(forecast: Forecast, *, ax: Axes = None) -> "Figure":
    """Draw a forecast as a fan chart, after the weeks that were reported.

    Args:
        forecast: The result of `forecast` or `Fit.forecast`.
        ax: Matplotlib axes to draw on, in place of a new figure. One takes the first panel, and more take the next.

    Returns:
        A matplotlib figure.

    Examples:
        >>> epifit.plot_forecast(epifit.forecast(series)).savefig("forecast.png")
    """
    from epifit.report.drawing.figure import as_figure
    from epifit.report.forecasts import fan_chart

    return as_figure(fan_chart(forecast), ax)


def score_forecasts(
    series: CaseSeries, dates: Iterable[date | str], *, method: str = "auto", **settings: Any
) -> pd.DataFrame:
    """Forecast at past dates from the data up to each, and score the forecasts.

    Args:
        series: The counts, including the weeks after the dates.
        dates: The dates on which to forecast.
        method: As for `forecast`.
        **settings: Keys of config.toml that bear on a fit.

    Returns:
        A row for each signal and horizon, with the coverage of the intervals and `relative_wis`. That is the
        weighted interval score over that of a baseline which repeats the last week, so under 1 is better.

    Examples:
        >>> scores = epifit.score_forecasts(series, ["2020-06-06"])
        >>> scores["relative_wis"].notna().all()
        np.True_
    """
    checked, tables, unused = validated(FitSettings, settings), [], list[str]()
    for day in map(pd.Timestamp, dates):
        reference = last_week_over(series, day)
        made = forecast_one(series.between(until=reference), checked, method, reference=reference)
        tables.append(scored(made, series, day))
        unused += made.unused
    for text in dict.fromkeys(unused):
        log.warning("%s: %s", series.title, text)
    scores = pd.concat(tables)
    if scores.empty:
        raise InputError("No forecast could be scored. Choose dates that have data after them.")
    return scores_by(scores, "series", "horizon")


def compare(fits: Sequence[Fit]) -> pd.DataFrame:
    """Rank several fits of the same counts.

    Posteriors are ranked by leave-one-out cross-validation (PSIS-LOO), and least-squares fits by `sse`.

    Args:
        fits: Fits with the same data and objective.

    Returns:
        A row for each model, best first. A difference under 4, or under twice its standard error, decides
        nothing.

    Examples:
        >>> ranking = epifit.compare([fit, epifit.fit_region(series, "sird")])  # doctest: +SKIP
    """
    return rank_models(fits)


def total(fits: Iterable[Fit], until: date | str) -> xr.Dataset:
    """Add up the standard scenarios over regions, draw by draw.

    The uncertainty about fatality and saturation is shared between regions, so it does not average out.

    Args:
        fits: One fit for each region.
        until: The last date to run to.

    Returns:
        Cumulative infections and deaths over (scenario, draw, date). Past a long fit's first window, every
        scenario but "as fitted" is NaN.

    Examples:
        >>> epifit.total([fit], "2020-06-01")["deaths"].dims
        ('scenario', 'draw', 'date')
    """
    return total_over_regions(fits, until)
