"""`Fit`: a finished fit, with every analysis and figure one method away."""

from collections.abc import Mapping, Sequence
from dataclasses import fields
from datetime import date
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from epifit.analysis import checks, experiments, identifiability, scenarios, stitching
from epifit.analysis.curves import Interval, Replay
from epifit.analysis.seasons.measures import check_measures, under_measures
from epifit.analysis.seasons.projection import stored_projections
from epifit.analysis.statements import known_dates
from epifit.analysis.statements.summarising import summarise
from epifit.errors import deprecated
from epifit.files import write_files
from epifit.fit.record import FitRecord
from epifit.fit.window_fit import WindowFit, same_problem
from epifit.forecasting.dispatcher import forecast_one, project_one
from epifit.forecasting.result import Forecast, announced
from epifit.ingest.inputs.pool import with_earlier_seasons
from epifit.plan.forecasts.methods import for_forecast_of
from epifit.plan.given.premises import Premises
from epifit.plan.plan import Plan
from epifit.plan.spans.season import was_cut_to_season
from epifit.series import CaseSeries
from epifit.settings.fit import FitSettings
from epifit.settings.sections import Scenario, validated
from epifit.storage import netcdf

if TYPE_CHECKING:
    import matplotlib.axes
    from matplotlib.figure import Figure

_OF_LATEST = ("groups", "design", "density", "least_squares", "objective_value", "best_values", "dates_check")

Axes: TypeAlias = "matplotlib.axes.Axes | Sequence[matplotlib.axes.Axes] | None"
Day = date | str | None
Scenarios = Sequence[Scenario | Mapping[str, Any]] | None


def _checked(given: Sequence[Scenario | Mapping[str, Any]]) -> list[Scenario]:
    return [one if isinstance(one, Scenario) else validated(Scenario, dict(one), "Scenario") for one in given]


class Fit(FitRecord):
    """A finished fit, with its analyses and figures.

    Draws come from the posterior. With the paper objective they are the fits that are about as good as the best.
    A long series has several `windows`, each with parameters of its own: its first wave and the whole epidemic, or
    stretches that overlap. `best`, `posterior` and `draws` are then those of the last.

    Attributes:
        series: The counts that were fitted.
        decisions: What its plan chose, and why. Fits of releases up to 0.3 have none.
        status: `"ok"`, or `"unconverged"` if the sampler did not converge.
        diagnosis: R-hat, effective sample sizes and any problems of the sampler.
        windows: The windows, oldest first. `opening` is the first of them, and `latest` the last.
    """

    @classmethod
    def of(cls, record: FitRecord) -> Self:
        """Give a stored record the methods of a `Fit`.

        Args:
            record: What the fitting engine or the file reader returns.

        Returns:
            The same fit, sharing its data.

        Examples:
            >>> epifit.Fit.of(fit).region == fit.region
            True
        """
        return cls(**{field.name: getattr(record, field.name) for field in fields(record)})

    @property
    def settings(self) -> FitSettings:
        """The settings that made the fit."""
        return self.premises.settings

    @property
    def by_counts(self) -> bool:
        """Whether it was fitted with the counts objective, and not with the paper's."""
        return self.premises.objective == "counts"

    # A long fit has one set of parameters for each of its `windows`. These are the last one's.
    @property
    def best(self) -> dict[str, float]:
        """The value of each parameter at the best fit.

        Examples:
            >>> fit.best["R_ref"] > 1
            True
        """
        return self.latest.best

    @property
    def posterior(self) -> xr.Dataset:
        """The posterior draws over (chain, draw), where a chain is one emcee ensemble.

        Examples:
            >>> fit.posterior["R_ref"].shape
            (4, 1000)
        """
        return self.latest.posterior

    def draws(self, most: int | None = None, group: str = "posterior") -> dict[str, np.ndarray]:
        """Get the draws as flat arrays.

        Args:
            most: The largest number to return. They are evenly spaced.
            group: `"posterior"` or `"prior"`; with the paper objective, `"equally_good"` or `"accepted"`.

        Returns:
            An array for each quantity. If the fit has no such draws, each holds the best fit alone.

        Examples:
            >>> len(fit.draws(100)["R_ref"])
            100
        """
        return self.latest.draws(most, group)

    @property
    def parts(self) -> tuple[WindowFit, ...]:
        """Deprecated: use `windows`."""
        deprecated("Fit.parts", "Fit.windows")
        return self.windows

    def __getattr__(self, name: str) -> Any:
        if name not in _OF_LATEST:
            raise AttributeError(f"A Fit has no attribute {name!r}.")
        deprecated(f"Fit.{name}", f"Fit.latest.{name}")
        return getattr(self.latest, name)

    def answers(
        self,
        plan: Plan | CaseSeries | None = None,
        settings: FitSettings | None = None,
        series: CaseSeries | None = None,
    ) -> bool:
        """Tell whether this is a fit of just these data with just these settings.

        Args:
            plan: A plan, which holds both. A series may stand here too, with `settings` after it.
            settings: The settings. By default, the fit's own.
            series: The counts. By default, the fit's own.

        Returns:
            Whether they are the same. For a plan, the fit must also have been made with today's defaults.

        Examples:
            >>> fit.answers(series, fit.settings), fit.answers(series.between(until="2020-05-01"), fit.settings)
            (True, False)
        """
        if isinstance(plan, Plan):
            return super().answers(plan)
        theirs = Premises.of(settings or self.settings)
        return same_problem(self.series, self.premises, plan or series or self.series, theirs)

    def summary(self) -> dict[str, Any]:
        """Get the answer, and whether to trust it.

        Returns:
            The object that `--json` prints for this fit.

        Examples:
            >>> fit.summary()["converged"]
            True
        """
        return summarise(self).facts

    def save(self, path: str | Path) -> Path:
        """Write the fit as one netCDF file, which ArviZ can open too.

        Args:
            path: The file. One that is already there is replaced.

        Returns:
            Its path.

        Examples:
            >>> fit.save("fit.nc").name
            'fit.nc'
        """
        netcdf.save(self, Path(path))
        return Path(path)

    def to_datatree(self) -> xr.DataTree:
        """Get all that is stored, in ArviZ's layout.

        Returns:
            A tree with groups such as `posterior`, `log_likelihood` and `observed_data`.

        Examples:
            >>> "log_likelihood" in fit.to_datatree()
            True
        """
        return netcdf.to_tree(self)

    def report(self, folder: str | Path) -> Path:
        """Write the HTML report, with its figures as PNG and its tables as CSV.

        Args:
            folder: The folder to write in.

        Returns:
            The path of the page.

        Examples:
            >>> fit.report("report").name
            'report.html'
        """
        from epifit.report.page import render
        from epifit.report.region import region_page

        return write_files(Path(folder), render(region_page(self)))

    def lives_saved(self, by: Day = None, against: str = "no-change") -> Interval | None:
        """Estimate the deaths with no intervention, less the deaths as fitted.

        Args:
            by: The date. The default is the last data day, or for a long fit the end of its first window. For a
                disease such as Ebola, it is at most eight weeks after the response began.
            against: `"no-change"` supposes that nobody changes anything. `"early-saturation"` supposes that the risk
                of infection levels off while few are infected. `"no-vaccination"` runs a whole epidemic again with no
                doses, and `"no-vaccination-direct"` also keeps everyone's risk of exposure as it was. Those two go by
                the last data day.

        Returns:
            The `median`, with the `lower` and `upper` ends of the 90% interval. None if the model or the data cannot
            say, as for any date past those limits. It is 0 where the reported deaths are 0 throughout.

        Examples:
            >>> saved = fit.lives_saved()
            >>> 0 < saved.lower < saved.median < saved.upper
            True
        """
        if self.series.has_no_deaths:
            return self.infections_averted(by, against) and Interval(0.0, 0.0, 0.0)
        return scenarios.averted(self, "deaths", by, against)

    def infections_averted(self, by: Day = None, against: str = "no-change") -> Interval | None:
        """Estimate the infections with no intervention, less the infections as fitted.

        Args:
            by: The date, as for `lives_saved`.
            against: What to compare with, likewise.

        Returns:
            The `median`, with the `lower` and `upper` ends of the 90% interval. None if the model or the data cannot
            say.

        Examples:
            >>> fit.infections_averted(by="2020-05-01").lower > 0
            True
        """
        return scenarios.averted(self, "infections", by, against)

    def date_effects(self, grouped: bool = False) -> pd.DataFrame:
        """Estimate how R changed around each known date of an intervention.

        Args:
            grouped: Whether to give one row for each group of dates, with its joint factor.

        Returns:
            A row for each date, with the factor on R and its 90% interval. It is empty if the fit used no dates.
            Dates that lie too close together to tell apart share a `group`, and only its joint factor can be quoted.

        Examples:
            >>> fit.date_effects().empty
            True
        """
        return known_dates.date_effects(self, grouped)

    def scenarios(self, until: Day = None, custom: Scenarios = None) -> xr.Dataset:
        """Run the fit as fitted, with no intervention, with measures never lifted, and under your own scenarios.

        Args:
            until: The last date. The default is `project_to`, or eight weeks past the data.
            custom: Your own scenarios, each a `Scenario` or a dict of its fields. The default is those in the fit's
                settings.

        Returns:
            Cumulative infections and deaths over (scenario, draw, date). Past a long fit's first window, those of α
            are NaN. A fit with doses also has "no vaccination" and "no vaccination, direct", and ends with its data.

        Examples:
            >>> runs = fit.scenarios(custom=[{"name": "a week earlier", "shift_days": -7}])
            >>> runs["scenario"].values.tolist()
            ['as fitted', 'no intervention', 'never lifted', 'a week earlier']
        """
        checked = scenarios.own_scenarios(self) if custom is None else _checked(custom)
        last = self.latest.end if self.has_doses else scenarios.scenario_end(self)
        return scenarios.whole_scenarios(self, until or last, checked)

    def forecast(self, method: str = "auto") -> Forecast:
        """Forecast the next four weeks from this fit's data and settings, as `epifit.forecast` does.

        Args:
            method: `"ensemble"`, `"single"`, or `"auto"` to choose between them.

        Returns:
            A `Forecast`. It does not use this fit's posterior.

        Examples:
            >>> len(fit.forecast().week_ends)
            4
        """
        return announced(forecast_one(self._whole_series(), for_forecast_of(self.premises, self.model), method))

    def season(self, custom: Scenarios = None) -> xr.Dataset:
        """Project the current season to its end, as it is going and under measures.

        A fit from `run` carries its projection. Any other makes one now, from the same regions and past seasons.

        Args:
            custom: Scenarios with `transmission` or `coverage`, each a `Scenario` or a dict of its fields. The default
                is those in the fit's settings.

        Returns:
            Each signal by the week, over (scenario, draw, week). The first scenario is "as projected", and the draws
            of the others go with its own. `projected` marks the weeks past the data.

        Examples:
            >>> flu = epifit.fit_region(epifit.load(source="flusight", region="NC"))  # doctest: +SKIP
            >>> weeks = flu.season([{"name": "masks", "transmission": 0.8, "weeks": 4}])  # doctest: +SKIP
            >>> totals = weeks["admissions"].sum("week")  # doctest: +SKIP
        """
        measures = self.premises.measures if custom is None else _checked(custom)
        check_measures(measures, self.premises)
        projections = stored_projections(self) or project_one(self._whole_series(), self.premises)
        return under_measures(projections, measures, self.premises)

    def _whole_series(self) -> CaseSeries:
        return with_earlier_seasons(self.series) if was_cut_to_season(self.series) else self.series

    def transmission(self) -> pd.DataFrame:
        """Get transmission day by day.

        Returns:
            A row for each date, with the medians of `alpha`, `R`, `growth_rate` and the reporting rates. Columns that
            end in `_lower` and `_upper` hold their 90% intervals. `doubling_days` is negative for halving, and
            `chance_growing` is the probability that R is above 1.

        Examples:
            >>> latest = fit.transmission().iloc[-1]
            >>> bool(latest["R_lower"] < latest["R"] < latest["R_upper"])
            True
        """
        return stitching.transmission(self)

    def weekly(self) -> pd.DataFrame:
        """Set the counts beside the fit, week by week.

        Returns:
            A row for each signal and week, with the count `reported`, the count `expected`, and 90% intervals for the
            expected count and for a new report.

        Examples:
            >>> fit.weekly()["series"].unique().tolist()
            ['cases', 'deaths']
        """
        return stitching.weekly_fit(self)

    def reports(self) -> pd.DataFrame:
        """Set the counts beside the fit, by the day where a signal was fitted by the day.

        Returns:
            The columns of `weekly`, with `date` in place of `week_ending`.

        Examples:
            >>> "date" in fit.reports()
            True
        """
        return stitching.fitted_counts(self).rename(columns={"week_ending": "date"})

    def interventions(
        self, alphas: Sequence[float] = experiments.STUDY_ALPHAS, start: Day = None, on: Day = None
    ) -> pd.DataFrame:
        """Estimate what holding α at a new level would do.

        Args:
            alphas: The levels to try, between 0 and 1.
            start: The date from which α is held. The default is the last data day.
            on: The date on which to count the infected. The default is 52 days after the start.

        Returns:
            For each level, the people infected as a multiple of those infected as fitted. There is one row for α
            acting on shedding alone, and one for α acting on exposure too.

        Examples:
            >>> len(fit.interventions(alphas=[0.5, 0.2]))
            4
        """
        return experiments.intervention_effects(Replay(self.latest), alphas, start, on)

    def dose_response(self, doses: Sequence[float] | None = None) -> pd.DataFrame:
        """Estimate how the risk of infection falls as the pool of virus shrinks.

        Args:
            doses: Sizes of the pool, as shares of its largest size so far.

        Returns:
            For each dose, the risk as a share of the risk at the largest pool, with its 90% interval.

        Examples:
            >>> fit.dose_response([1.0])["median"].tolist()
            [1.0]
        """
        return experiments.dose_response(Replay(self.opening if self.is_nested else self.latest), doses)

    def under_reporting(self, factors: Sequence[float] = (1, 2, 5)) -> pd.DataFrame:
        """Fit again with the counts multiplied, as if cases had gone unreported.

        It needs a fit with the paper objective.

        Args:
            factors: The multipliers.

        Returns:
            A row for each factor, with `sse` and the best parameters.

        Examples:
            >>> paper_fit.under_reporting([1, 2])["factor"].tolist()
            [1, 2]
        """
        return experiments.under_reporting(self.latest, factors)

    def cooperativity(self) -> experiments.Cooperativity:
        """Test whether the data support a Hill exponent n above 1.

        It needs a fit with the paper objective.

        Returns:
            The best `sse` with n at 1 and with n free, the best `n`, and whether cooperativity is `supported`.

        Examples:
            >>> test = paper_fit.cooperativity()
            >>> test.sse_free <= test.sse_at_one
            True
        """
        return experiments.cooperativity(self.latest)

    def profiles(self) -> pd.DataFrame:
        """Hold each parameter at a range of values in turn, and fit the others again.

        It needs a fit with the paper objective.

        Returns:
            Rows of `parameter`, `value` and the best `sse` there. A flat profile means that the data do not determine
            that parameter.

        Examples:
            >>> paper_fit.profiles().columns.tolist()
            ['parameter', 'value', 'sse']
        """
        return identifiability.profiles(self.latest)

    def identifiability(self) -> pd.DataFrame:
        """Say which parameters the data determine.

        Returns:
            A row for each parameter. For a posterior, it says how far the data `narrowed` and `moved` the prior, with
            a `verdict`. With the paper objective, it gives the range of values that fit about equally well.

        Examples:
            >>> fit.identifiability().loc["half_saturation", "verdict"]
            'mostly the prior'
        """
        return (checks.posterior_contraction if self.latest.design else identifiability.identifiability)(self.latest)

    def predictive_checks(self) -> pd.DataFrame:
        """Compare the reported counts with counts that the fitted model generates.

        Returns:
            A row for each signal and check, with the observed figure, its predicted range, and whether it `passes`.

        Examples:
            >>> bool(fit.predictive_checks()["passes"].all())
            True
        """
        return checks.predictive_checks(self)

    def plot_fit(self, *, ax: Axes = None) -> "Figure":
        """Draw the counts against the fit.

        Args:
            ax: Matplotlib axes to draw on, in place of a new figure. One takes the first panel, and more take the next.

        Returns:
            A matplotlib figure.

        Examples:
            >>> fit.plot_fit().savefig("fit.png")
        """
        from epifit.report.drawing.figure import as_figure
        from epifit.report.figures.curves import fit_chart

        return as_figure(fit_chart(self), ax)

    def plot_transmission(self, *, ax: Axes = None) -> "Figure":
        """Draw α, R and the reporting rates over time.

        Args:
            ax: Matplotlib axes to draw on, in place of a new figure. One takes the first panel, and more take the next.

        Returns:
            A matplotlib figure.

        Examples:
            >>> fit.plot_transmission().savefig("transmission.png")
        """
        from epifit.report.drawing.figure import as_figure
        from epifit.report.figures.curves import transmission_chart

        return as_figure(transmission_chart(self), ax)

    def plot_scenarios(self, until: Day = None, custom: Scenarios = None, *, ax: Axes = None) -> "Figure":
        """Draw cumulative deaths, or else infections, under each scenario.

        Args:
            until: The last date. The default is `project_to`, or eight weeks past the data.
            custom: Your own scenarios, each a `Scenario` or a dict of its fields. The default is those in the fit's
                settings.
            ax: Matplotlib axes to draw on, in place of a new figure. One takes the first panel, and more take the next.

        Returns:
            A matplotlib figure.

        Examples:
            >>> fit.plot_scenarios(until="2020-09-01").savefig("scenarios.png")
        """
        from epifit.report.drawing.figure import as_figure
        from epifit.report.figures.curves import scenario_chart

        reported = self.series.counts["deaths"].dropna()
        chart = scenario_chart(
            self.scenarios(until, custom),
            self.series.title,
            self.latest.end if self.has_doses or scenarios.past_first_window(self, until) else self.opening.end,
            reported,
            self.premises.interventions,
        )
        return as_figure(chart, ax)

    def plot_immunity(self, *, ax: Axes = None) -> "Figure":
        """Draw who was protected and by what, and the share ever infected. It needs a fit of a whole epidemic.

        Args:
            ax: Matplotlib axes to draw on, in place of a new figure. One takes the first panel, and more take the next.

        Returns:
            A matplotlib figure.

        Examples:
            >>> epifit.fit_region(series, "whole-epidemic", no_sample=True).plot_immunity().savefig("immunity.png")
        """
        from epifit.report.drawing.figure import as_figure
        from epifit.report.figures.epidemic import immunity_chart

        return as_figure(immunity_chart(self.latest), ax)

    def plot_corner(self, names: Sequence[str] | None = None, *, ax: Axes = None) -> "Figure":
        """Draw the posterior of each pair of parameters.

        Args:
            names: The parameters to show. The default is the main ones.
            ax: Matplotlib axes to draw on, in place of a new figure. Each takes the first parameter against another.

        Returns:
            A matplotlib figure.

        Examples:
            >>> fit.plot_corner(["R_ref", "infectious_days"]).savefig("corner.png")
        """
        from epifit.report.figures.plots import corner_figure

        return corner_figure(self.latest, names, ax)

    def plot_traces(self, names: Sequence[str] | None = None, *, ax: Axes = None) -> "Figure":
        """Draw the paths of a few of the sampler's walkers, which should overlap and show no drift.

        Args:
            names: The parameters to show. The default is the main ones.
            ax: Matplotlib axes to draw on, in place of a new figure. One takes the first panel, and more take the next.

        Returns:
            A matplotlib figure.

        Examples:
            >>> fit.plot_traces(["R_ref"]).savefig("traces.png")
        """
        from epifit.report.drawing.figure import as_figure
        from epifit.report.figures.parameters import trace_chart

        return as_figure(trace_chart(self.latest, names), ax)

    def plot_priors(self, *, ax: Axes = None) -> "Figure":
        """Draw each parameter's posterior over its prior.

        Args:
            ax: Matplotlib axes to draw on, in place of a new figure. One takes the first panel, and more take the next.

        Returns:
            A matplotlib figure.

        Examples:
            >>> fit.plot_priors().savefig("priors.png")
        """
        from epifit.report.drawing.figure import as_figure
        from epifit.report.figures.parameters import prior_chart

        return as_figure(prior_chart(self.latest), ax)

    def __repr__(self) -> str:
        return f"<Fit of {self.model} to {self.series.title}, up to {self.series.last_date:%Y-%m-%d}: {self.status}>"

    def _repr_html_(self) -> str:
        summary = summarise(self)
        faults = "".join(f"<p><strong>{escape(fault)}</strong></p>" for fault in summary.faults)
        cautions = "".join(f"<li>{escape(caution)}</li>" for caution in summary.cautions)
        text = escape(" ".join([*summary.answer, summary.basis]))
        return f"<h4>{escape(repr(self)[1:-1])}</h4>{faults}<p>{text}</p><ul>{cautions}</ul>"
