"""What a fit takes as given besides its counts. The stages after the plan read this, and never the settings."""

from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from typing import Any

from epifit.ingest.inputs import oxcgrt
from epifit.models.diseases.base import Disease
from epifit.models.diseases.registry import preset_for, preset_name
from epifit.plan.given.preset import disease_for, median_age_for
from epifit.priors import Prior
from epifit.settings.file import OWID, OXCGRT
from epifit.settings.fit import PRESENTATION, FitSettings
from epifit.settings.sections import ALL_SIGNALS, ExcessDeaths, Intervention, Scenario, Survey

_FAR_FROM_PRESET = 4.0  # a factor, which hours or weeks in place of days would pass


@dataclass(frozen=True, eq=False)
class Premises:
    """It follows from one region's settings alone, so that a stored fit of any release has one."""

    settings: FitSettings  # for storing, and for planning again
    objective: str
    seed: int
    preset: str
    preset_assumed: bool
    interventions: tuple[Intervention, ...]
    surveys: tuple[Survey, ...]
    scenarios: tuple[Scenario, ...]
    measures: tuple[Scenario, ...]  # the scenarios that act on the rest of a season
    project_to: date | None
    underreporting: float
    fixed: dict[str, float]
    deciding: dict[str, Any]  # what the draws depend on
    credits: tuple[str, ...]  # for the known dates

    @classmethod
    def of(cls, settings: FitSettings) -> "Premises":
        return cls(
            settings,
            objective=settings.objective,
            seed=settings.seed,
            preset=preset_name(settings.disease),
            preset_assumed=not settings.disease_named,
            interventions=tuple(settings.intervention),
            surveys=tuple(settings.survey),
            scenarios=tuple(one for one in settings.scenario if not one.is_measure),
            measures=tuple(one for one in settings.scenario if one.is_measure),
            project_to=settings.project_to,
            underreporting=settings.underreporting,
            fixed=settings.fixed,
            deciding=settings.deciding(),
            credits=(oxcgrt.CREDIT,) if settings.interventions == OXCGRT else (),
        )

    @cached_property
    def disease(self) -> Disease:
        """The preset, with the user's changes. The paper objective never asks for it."""
        return disease_for(self.settings)

    @property
    def lacks_ages(self) -> bool:
        """Whether fatality goes by age, and nothing says how old these people are or how fatal it is to them."""
        own = self.settings
        stated = "fatality" in own.fixed or ("fatality" in own.priors and own.priors["fatality"].median)
        return bool(self.disease.fatality_by_age) and not (own.median_age or own.age_bands or stated)

    def with_ages_of(self, fitted: "Premises") -> "Premises":
        """For a stored fit that is kept: it rests on the ages that were known when it was made."""
        return Premises.of(self.settings.model_copy(update={"known_ages": fitted.settings.known_ages}))

    @property
    def has_own_disease(self) -> bool:
        return self.settings.own_disease is not None

    @property
    def excess(self) -> ExcessDeaths | None:
        return self.settings.excess

    @property
    def has_doses(self) -> bool:
        return bool(self.settings.coverage)

    @property
    def dose_notes(self) -> list[str]:
        """What was repaired in the doses, and their credit."""
        notes = (text for one in self.settings.coverage for text in (*one.notes, one.credit))
        return list(dict.fromkeys(filter(None, notes)))

    @property
    def input_warnings(self) -> list[str]:
        """Of the flags, and of the inputs other than counts. A source's many notes on single ages are left out."""
        own = self.settings
        doses = own.coverage[:1] if own.vaccinations == OWID else own.coverage
        found = [*own.input_warnings, *(text for one in (*doses, own.excess) if one for text in one.notes)]
        if given := own.generation_time:
            usual = preset_for(own).generation_time.mean
            if max(given.mean / usual, usual / given.mean) > _FAR_FROM_PRESET:
                found.append(
                    f"The generation time is {given.mean:g} days, and {self.preset}'s is {usual:g}. Check its unit."
                )
        return found

    @property
    def given_dates(self) -> dict[str, date]:
        """Those that the user typed, by what each is."""
        own = self.settings
        found = {"The setting start": own.start} | {
            f"The variant {one.name!r}": one.takeover for one in own.variant or ()
        }
        found |= {f"The start of {one.name!r}": one.start for one in self.interventions if own.interventions != OXCGRT}
        found |= {f"The start of {one.name!r}": one.start for one in own.scenario}
        return {name: day for name, day in found.items() if day}

    def states_delay_of(self, signal: str) -> bool:
        return bool(self.settings.reporting_delay.keys() & {signal, ALL_SIGNALS})

    def states_mean_delay_of(self, signal: str) -> bool:
        """From infection."""
        own = self.settings
        declared = any(one.name == signal and one.delay for one in own.signal)
        return declared or bool(signal == "deaths" and own.delays.death_mean)

    def prior_for(self, name: str) -> Prior:
        """The preset's, with the user's change. A fixed value is a prior of next to no width."""
        usual, change = self.disease.all_priors[name], self.settings.priors.get(name)
        if name in self.fixed:
            return replace(usual, median=self.fixed[name], sd=1e-9)
        return replace(usual, **change.model_dump(exclude_none=True)) if change else usual

    def assumptions(self) -> list[str]:
        """Sentences for a report."""
        season, age = self.settings.season, median_age_for(self.settings)
        found = [f"The season is highest on day {season.peak_day:g} of the year."] if season else []
        if age and self.disease.fatality_by_age:
            found.append(f"The preset's fatality prior is centred for a median age of {age:g} years.")
        return found

    def shown_with(self, settings: FitSettings) -> "Premises":
        """With any scenarios and projection date that those settings name."""
        changes = {name: getattr(settings, name) for name in PRESENTATION & settings.model_fields_set}
        return Premises.of(self.settings.model_copy(update=changes))
