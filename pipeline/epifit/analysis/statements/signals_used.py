"""Which of a series' columns and surveys a fit used, and which it left."""

from collections.abc import Sequence

from epifit.fit.record import FitRecord
from epifit.fit.window_fit import WindowFit
from epifit.models.imports import LOCAL_SHARE_ERROR
from epifit.observation.design import UNDERCOUNT, SignalDesign
from epifit.observation.signals import COMPANIONS
from epifit.plan.given.unused import unused_surveys
from epifit.plan.signal_choice import NOT_ASKED, ON_REQUEST
from epifit.series import IMPORTED, TESTS, CaseSeries
from epifit.summary import Summary
from epifit.wording import day, listing

SURVEYS, EXCESS = "surveys", "excess_deaths"


def fitted_signals(windows: Sequence[WindowFit]) -> dict[str, SignalDesign]:
    """Each as the last window that has it sees it."""
    return {signal.name: signal.design for window in windows for signal in window.density.observed}


def used_names(windows: Sequence[WindowFit]) -> list[str]:
    tests = any(signal.design.log_tests for window in windows for signal in window.density.observed)
    surveys = any(window.density.design.surveys for window in windows)
    excess = any(window.premises.excess and UNDERCOUNT in window.density.design.priors for window in windows)
    imported = any(LOCAL_SHARE_ERROR in window.density.design.priors for window in windows)
    return [
        *fitted_signals(windows),
        *[TESTS] * tests,
        *[IMPORTED] * imported,
        *[SURVEYS] * surveys,
        *[EXCESS] * excess,
    ]


def unused_columns(series: CaseSeries, windows: Sequence[WindowFit]) -> dict[str, str]:
    """The series' columns that no window used, each with the reason."""
    reasons = {name: why for window in windows for name, why in window.density.design.unused.items()}
    used = {*used_names(windows)}
    used |= {f"{name}_{part}" for name, one in fitted_signals(windows).items() for part in COMPANIONS[one.noise.kind]}
    return {name: reasons.get(name, "no signal uses it") for name in series.reported if name not in used}


def _of_measurements(record: FitRecord, summary: Summary) -> list[str]:
    """Their limits, and any that were left out though the user may have expected them."""
    found, unsized = [], [window for window in record.windows if not window.sized]
    if unsized:
        names, part = listing(list(fitted_signals(unsized))), len(unsized) < len(record.windows)
        found.append(
            f"{'In some windows there' if part else 'There'} are no counts, and {names} alone cannot say how many were "
            "infected. So the number of infections, the share infected and lives saved are not given."
        )
    measurements = {one.name for one in record.premises.disease.signals if not one.is_count}
    return found + [
        f"The fit does not use {name}: {why}."
        for name, why in (summary.unused_columns or {}).items()
        if name in measurements and why not in (NOT_ASKED, ON_REQUEST)
    ]


def state_signals(record: FitRecord, summary: Summary) -> None:
    summary.signals, summary.unused_columns = used_names(record.windows), unused_columns(record.series, record.windows)
    summary.cautions += _of_measurements(record, summary)
    fitted = {name: design for name, design in fitted_signals(record.windows).items() if not design.measurement}
    context = record.opening.density.context
    counts_people = context.has_counterfactual or not context.left_truncated
    if counts_people and "deaths" not in fitted and SURVEYS not in summary.signals:
        rates = listing([design.rate.name for design in fitted.values()])
        wanted = context.has_counterfactual and "deaths" not in record.opening.density.signals
        summary.cautions.append(
            f"There are no death counts, so the number of infections rests on the {rates} "
            f"prior{'s' * (len(fitted) > 1)} alone."
            + " Set a fatality prior in config.toml to get lives saved."
            * wanted
        )
    why = "its middle lies before the counts, or over a week after them" if fitted else "there are no counts"
    summary.cautions += [
        f"The survey from {day(survey.start)} was not used: {why}."
        for survey in unused_surveys(record.premises, [window.density.design for window in record.windows])
    ]
