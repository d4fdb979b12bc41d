"""One region's report."""

from threadpoolctl import threadpool_limits

from epifit.analysis.seasons.projection import stored_projections
from epifit.analysis.statements.summarising import Summary, summarise
from epifit.fit.record import FitRecord
from epifit.ingest.inputs import history
from epifit.report import counts_sections, paper_sections
from epifit.report.page import Page
from epifit.report.season_section import season_section
from epifit.wording import day


def region_page(record: FitRecord, summary: Summary | None = None) -> Page:
    with threadpool_limits(1):
        summary = summary or summarise(record)
        sections = {"counts": counts_sections, "paper": paper_sections}[record.premises.objective].sections(record)
        if (projections := stored_projections(record)) and summary.season:
            season = season_section(projections[0], summary.season, record.premises, record.series.title)
            sections.insert(int(record.has_doses), season)
    model, alpha = record.latest.problem.model, record.opening.problem.context.alpha
    description = model.description
    if (
        alpha
        and not record.latest.epidemic
        and not (model.has_intervention and alpha.form in (model.alpha_forms[0], "walk"))
    ):
        description += f"; here with the {alpha.form} α"
    subtitle = (
        f"{record.model}: {description}. Fitted to {record.series.source} up to "
        f"{day(record.series.last_date)}, with the {record.premises.objective} objective."
    )
    learnt = any("ILINet" in one.learnt_from for one in projections)
    credit = f"{record.series.credit} {history.CREDIT}" if learnt else record.series.credit
    return Page(
        record.series.title,
        subtitle,
        summary.answer,
        [section for section in sections if section],
        summary.basis,
        summary.faults,
        summary.cautions,
        credit,
    )
