"""The sections of a report on a least-squares fit."""

from dataclasses import replace

from epifit.analysis.comparison import rank_models
from epifit.analysis.experiments import cooperativity, under_reporting
from epifit.analysis.identifiability import identifiability, profiles
from epifit.analysis.scenarios import projection_end
from epifit.fit.record import FitRecord
from epifit.fit.region import fit_plan
from epifit.models.virus_pool import PAPER_MEANINGS, STUDY_MODELS
from epifit.plan.resolve import with_model
from epifit.report import shared_sections as shared
from epifit.report.figures.curves import fit_chart
from epifit.report.figures.plots import profile_figure
from epifit.report.page import Block, Picture, Section, Table
from epifit.wording import day, number


def _fit_section(record: FitRecord) -> Section:
    caption = "The data against the best fit. "
    if "accepted" in record.latest.groups:
        caption += (
            "Bands hold 90% of the accepted set: satisfactory fits that the annealer visited. It is not a posterior."
        )
    projected = fit_chart(record, projection_end(record.series, record.premises))
    return Section(
        "Data and fit",
        [
            Picture("fit", fit_chart(record), caption),
            Picture("projection", projected, "The same fit, run on past the data."),
        ],
    )


def _parameter_section(record: FitRecord) -> Section:
    profile = profiles(record.latest)
    table = identifiability(record.latest, profile).reset_index()
    table["meaning"] = table["parameter"].map(PAPER_MEANINGS)
    text = f"The model's day 0 is {day(record.latest.least_squares.data.start)}."
    if unknown := table["parameter"][~table["identified"]].tolist():
        text += (
            f" These data do not identify {', '.join(unknown)}: values far apart fit equally well, or the best lies "
            "on a bound."
        )
    if {"c", "K"} <= set(record.latest.least_squares.names):
        text += " No data can separate c from K, which enter only as K / c^n."
    caption = "Lowest and highest span the values at which sse stays within 10% of its best."
    picture = Picture(
        "profiles",
        profile_figure(record.latest, profile),
        "The best sse with each parameter held in turn. A flat curve means that it is not identified.",
    )
    return Section(
        "Parameters", [text, Table("parameters", table, caption), picture, Table("profiles", profile, shown=False)]
    )


def _alternatives_section(record: FitRecord) -> Section:
    blocks: list[Block] = []
    if "n" in record.latest.least_squares.names:
        test = cooperativity(record.latest)
        blocks.append(
            f"The data {'support' if test.supported else 'do not support'} cooperativity. With n = 1 the best sse is "
            f"{number(test.sse_at_one)}; with n free to go below 1 as well as above it is {number(test.sse_free)}, at "
            f"n = {test.n:.2f}. Support needs n above 1, and an sse at n = 1 that is over 10% worse."
        )
    simpler = STUDY_MODELS[: STUDY_MODELS.index(record.model)]
    if others := [fit_plan(with_model(record.series, record.premises, name)) for name in simpler]:
        blocks.append(
            Table("models", rank_models([record, *others]), "This model beside the simpler ones, on the same data.")
        )
    blocks.append(
        Table(
            "under-reporting",
            under_reporting(record.latest),
            "The fit again, with the counts multiplied by each factor.",
        )
    )
    return Section("Other models and under-reporting", blocks)


def sections(record: FitRecord) -> list[Section | None]:
    quality = shared.data_quality_section(record)
    return [
        _fit_section(record),
        shared.lineage_section(record),
        shared.transmission_section(record, "new infections per removal"),
        shared.scenario_section(record),
        _parameter_section(record),
        shared.experiments_section(record),
        _alternatives_section(record),
        shared.plan_section(record),
        replace(quality, blocks=[*quality.blocks, shared.provenance(record)]),
    ]
