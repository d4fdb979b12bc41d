"""One region's report."""

from threadpoolctl import threadpool_limits

from epifit.analysis.seasons.projection import Projection, stored_projections
from epifit.analysis.statements.glance import glance_of, question_of
from epifit.analysis.statements.summarising import Summary, summarise
from epifit.fit.record import FitRecord
from epifit.ingest.inputs import history
from epifit.report import counts_sections
from epifit.report.comparison_picture import doses_picture, response_picture
from epifit.report.figures.curves import fit_panels, signal_chart
from epifit.report.outbreak_sections import fatality_section, next_weeks_section, outbreak_picture
from epifit.report.page import Lead, Page, Picture, Section
from epifit.report.season_section import season_picture, season_section
from epifit.wording import day


def _sections(record: FitRecord) -> list[Section | None]:
    if record.premises.objective == "counts":
        return counts_sections.sections(record)
    from epifit.report import paper_sections  # only these import matplotlib before the drawing

    return paper_sections.sections(record)


def _lead_picture(record: FitRecord, summary: Summary, projections: list[Projection]) -> Picture:
    assert summary.weekly
    name, question = summary.weekly.signal, question_of(summary)
    if question == "doses":
        return doses_picture(record)
    if question == "outbreak":
        return outbreak_picture(record, summary)
    asked = any(one.asked for one in summary.scenarios or ()) and not (projections or record.is_long)
    if (question in ("effect", "nearby") or asked) and record.opening.status == "ok":
        return response_picture(record, summary)
    if projections:
        fit = fit_panels(record, weekly=not summary.weekly.present).get(name)
        return season_picture(
            projections[0], summary, record.premises, [one for one in fit.curves if one.stroke != "none"] if fit else ()
        )
    caption = "The data against the fit." + " Bands hold 90%." * record.sampled
    if record.latest.problem.observed and summary.weekly.kind == "count" and not summary.weekly.present:
        caption += " A count is marked as adjusted where it was nowcast, repaired or scaled to its period."
    return Picture("lead", signal_chart(record, name), caption)


def region_page(record: FitRecord, summary: Summary | None = None) -> Page:
    with threadpool_limits(1):
        summary = summary or summarise(record)
        sections = _sections(record)
        if (projections := stored_projections(record)) and summary.season:
            sections.insert(int(record.has_doses), season_section(projections[0], summary.season))
        place = 0 if summary.outbreak else 2
        sections[place:place] = [next_weeks_section(record, summary), fatality_section(record, summary)]
        picture = _lead_picture(record, summary, projections)
    problem = next(one for one in record.windows if one.model == record.model).problem
    model, alpha, description = problem.model, problem.context.alpha, problem.model.description
    if alpha and not (model.has_intervention and alpha.form in (model.alpha_forms[0], "walk")):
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
        Lead(*glance_of(summary), [picture]),
    )
