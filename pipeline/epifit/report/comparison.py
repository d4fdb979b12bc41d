"""The page that ranks several models on one region."""

from collections.abc import Mapping, Sequence

import pandas as pd

from epifit.analysis.comparison import ranking_verdict
from epifit.fit.record import FitRecord
from epifit.report.figures.curves import fit_chart
from epifit.report.page import Page, Picture, Section, Table


def comparison_page(records: Sequence[FitRecord], ranking: pd.DataFrame, faults: Mapping[str, list[str]]) -> Page:
    series, by_model = records[0].series, {record.model: record for record in records}
    caption = "Least squares on the scaled cumulative curves; lower is better."
    if "elpd_loo" in ranking:
        caption = (
            "elpd_loo is how well each week is predicted from the others (PSIS-LOO); higher is better. A difference "
            "under 4, or under twice its standard error, decides nothing. It does not measure forecasting skill."
        )
    sections = [Section("Ranking", [Table("ranking", ranking, caption)])]
    for rank, name in enumerate(ranking["model"], start=1):
        figure = fit_chart(by_model[name])
        figure.title = f"{series.title}: data and the fit of {name}"
        picture = Picture(f"fit-{rank}", figure, f"The data against the fit of {name}.")
        sections.append(Section(name, [*faults[name], picture]))
    title = f"{series.title}: models compared"
    return Page(
        title, "", [ranking_verdict(ranking)], sections, faults=faults[ranking["model"][0]], credit=series.credit
    )
