"""The study's results as five figures, and the projection beside what happened."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from epifit.analysis.scenarios import AS_FITTED
from epifit.fit.least_squares.objective import SATISFACTORY_COST
from epifit.report.figures import style
from epifit.report.figures.plots import draw_interventions, draw_paper_fit
from epifit.report.figures.style import BLUE, COLOURS, DASHES, GREY, INK, VERMILION, date_axis, legend, panels
from epifit.studies.cooperative.experiments import COUNTRY_PROJECTION_END, LAST_DATA, MAIN_FACTOR, STATE_DAYS
from epifit.studies.cooperative.findings import Findings

_STATES_SHOWN = ("NC", "FL", "TX", "NY")


def model_choice(findings: Findings) -> Figure:
    figure, axes = panels(f"Three models against active cases (counts × {MAIN_FACTOR})", 9, columns=3, height=2.0)
    for ax, (name, country) in zip(axes, findings.countries.items(), strict=False):
        for (model, fit), colour, dash in zip(country.fits.items(), COLOURS[2::-1], DASHES[2::-1], strict=True):
            objective = fit.least_squares
            ax.plot(
                objective.data.dates,
                objective.fitted(objective.curves(fit.best_values))[0][0],
                dash,
                color=colour,
                label=model,
            )
        ax.plot(objective.data.dates, objective.data.first, ".", color=INK, markersize=3, label="data")
        ax.set_title(name, fontsize=10)
        date_axis(ax, 4)
    legend(axes[0])
    return figure


def projections(findings: Findings) -> Figure:
    figure, axes = panels("The cooperative model run on to day 80, and its rates", 11, columns=3, height=2.0)
    for ax, (name, country) in zip(axes, findings.countries.items(), strict=False):
        draw_paper_fit(ax, country.fits["cooperative"], COUNTRY_PROJECTION_END)
        ax.set_title(name, fontsize=10)
        date_axis(ax, 4)
    axes[0].legend(*(part[:2] for part in axes[0].get_legend_handles_labels()), frameon=False, fontsize=9)
    for ax, parameter in zip(axes[-2:], ("k", "a"), strict=True):
        sets = [
            country.fits["cooperative"].draws(group="accepted")[parameter] for country in findings.countries.values()
        ]
        lower, median, upper = np.transpose([np.quantile(values, [0.05, 0.5, 0.95]) for values in sets])
        ax.errorbar(
            median, np.arange(len(sets)), xerr=(median - lower, upper - median), fmt="o", color=BLUE, markersize=3
        )
        ax.set_yticks(np.arange(len(sets)), list(findings.countries), fontsize=8)
        ax.set_xlabel(f"{parameter}, per day")
        style.log_axis(ax, "x")
    return figure


def interventions(findings: Findings) -> Figure:
    figure, axes = panels(
        "Infected on day 100, over those with no intervention; and dose response", 11, columns=3, height=1.9
    )
    for ax, (name, country) in zip(axes, findings.countries.items(), strict=False):
        draw_interventions(ax, country.effects)
        ax.set(ylim=(0, 1.05))
        ax.set_title(name, fontsize=10)
        axes[9].plot(country.response["dose"], country.response["best"], color=BLUE, linewidth=0.8)
    axes[9].plot(country.response["dose"], country.response["dose"], ":", color=INK, label="in proportion")
    axes[9].set(xlabel="pool, over its peak", ylabel="risk, over its peak")
    style.log_axis(axes[9], "x")
    axes[10].set_axis_off()
    keys = zip(axes[0].get_legend_handles_labels(), axes[9].get_legend_handles_labels(), strict=True)
    axes[10].legend(*(bars + lines for bars, lines in keys), frameon=False, fontsize=9, loc="center")
    return figure


def state_fits(findings: Findings) -> Figure:
    figure, axes = panels("dynamic-alpha in the US states", len(_STATES_SHOWN) + 2, columns=2, height=2.2)
    for ax, code in zip(axes, _STATES_SHOWN, strict=False):
        state = findings.states[code]
        draw_paper_fit(ax, state.fit)
        ax.set_title(f"{state.fit.series.name}, cost {state.cost:.2g}", fontsize=10)
        date_axis(ax, 6)
    legend(axes[0])
    costs, alphas = axes[-2:]
    costs.plot(
        np.arange(1, len(findings.states) + 1),
        sorted(state.cost for state in findings.states.values()),
        ".",
        color=BLUE,
    )
    costs.axhline(SATISFACTORY_COST, color=VERMILION, linestyle="--", label="satisfactory below")
    costs.set(xlabel="states, best fit first", ylabel="cost")
    style.log_axis(costs)
    legend(costs, loc="lower right")
    curves = np.array([state.alpha for state in findings.states.values()])
    alphas.plot(STATE_DAYS, curves.T, color=GREY, linewidth=0.4)
    alphas.plot(STATE_DAYS, np.median(curves, axis=0), color=BLUE, linewidth=2, label="median")
    alphas.set_ylabel("α(t), by state")
    date_axis(alphas, 6)
    legend(alphas, loc="lower left")
    return figure


def hindsight(findings: Findings, observed: dict[str, pd.Series]) -> Figure:
    figure, (ax,) = panels("US deaths: the study's model, and what happened", height=3.8)
    deaths = findings.national("equally_good")["deaths"].sel(scenario=AS_FITTED)
    dates = deaths.indexes["date"]
    style.band(ax, dates, deaths.to_numpy(), BLUE, "projected, as fitted")
    for (source, reported), colour, dash in zip(observed.items(), (INK, VERMILION), DASHES[1:], strict=False):
        ax.plot(reported[: dates[-1]], dash, color=colour, label=f"reported ({source})")
    style.mark_projection(ax, LAST_DATA, dates[-1])
    ax.set(ylabel="cumulative deaths", ylim=(0, None))
    date_axis(ax)
    legend(ax, loc="upper left")
    return figure
