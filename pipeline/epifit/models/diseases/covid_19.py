"""COVID-19 before Omicron. docs/models.md says which values come from evidence; the rest are our choices."""

from epifit.models.diseases.base import Disease, FirstWave, Forecasting, Timing
from epifit.models.diseases.immunity import OF_COVID_19
from epifit.models.diseases.measurements import measurements
from epifit.observation.signals import Delay, Signal
from epifit.priors import Prior

_WARDS = ("hospital", "isolation", "care", "treatment")
_SIGNALS = (
    Signal(
        "cases",
        "case",
        Delay(9.0, 4.0),
        "ascertainment",
        Prior(0.25, 1.0, "share of infections reported as cases"),
        Prior(0.15, 0.6, "overdispersion of weekly cases"),
        drift=0.25,
        first_wave_drift=0.6,  # testing grows fastest at the start
        drift_given_tests=0.1,
        imported=True,
        fewest_for_take_off=20.0,
    ),
    Signal(
        "deaths",
        "death",
        Delay(18.0, 8.0),
        "fatality",
        Prior(0.007, 0.55, "infection fatality ratio"),
        Prior(0.15, 0.6, "overdispersion of weekly deaths"),
        later_rate_sd=0.8,  # after treatments, vaccines and variants
        steady_in_one_wave=True,
        fewest_for_take_off=5.0,
        age_slope="death_age_slope",
    ),
    Signal(
        "admissions",
        "admission",
        Delay(11.0, 5.0),
        "admission_rate",
        Prior(0.03, 1.0, "share of infections admitted to hospital"),
        Prior(0.15, 0.6, "overdispersion of weekly admissions"),
        headers=("hospitaladmissions", "hospadmissions", "admitted", "newhospitalizations", "newhospitalisations"),
        hub_target="wk inc hosp",
        age_slope="admission_age_slope",
    ),
    Signal(
        "occupancy",
        "occupancy",
        Delay(11.0, 5.0),
        "occupancy_rate",
        Prior(0.03, 1.2, "share of infections that come to occupy a hospital bed"),
        Prior(0.1, 0.6, "overdispersion of hospital occupancy"),
        drift=0.3,  # what hospitals count, and how long they keep people, changed often
        stay=Delay(10.0, 9.0),
        age_slope="admission_age_slope",
        headers=(
            "hospitaloccupancy",
            "inpatients",
            "hosppatients",
            "hospitalinpatients",
            "currenthosp",
            "hospitalizedcurrently",
            *(f"{who}in{where}" for who in ("", "patients", "people", "currently") for where in _WARDS),
            *("isolation", "isolated", "isolationcensus", "hospitalcensus", "occupiedbeds", "bedsoccupied"),
        ),
    ),
    *measurements(onset=Delay(5.5, 2.5), visit=Delay(9.0, 4.0)),
)


def _stages(shedding: tuple[float, float], decay: float) -> dict[str, Prior]:
    return {
        "infectious_days": Prior(*shedding, "mean days of shedding, 1/a; the generation time is 1/a + 1/d"),
        "d": Prior(decay, 0.3, "decay of the virus pool, per day; it stands in for the latent period"),
    }


COVID_19 = Disease(
    priors={
        "R_ref": Prior(2.5, 0.35, "reproduction number with no intervention, at the reference prevalence"),
        # benchmarks/priors.py derives this one from later waves, and the fatality prior from serosurveys.
        "half_saturation": Prior(0.5, 1.1, "share infected at which the risk of infection is half its most"),
        "n": Prior(1.0, 0.12, "Hill exponent: above 1 is cooperative"),
        "infectious_days": Prior(5.5, 0.25, "mean days infectious, 1/a"),
        "d": Prior(4.0, 0.7, "decay of the virus pool, per day"),
        "lowest_alpha": Prior(0.55, 0.7, "α at its lowest", "logit"),
        "T": Prior(36.0, 0.4, "days from the model's start until α begins to fall"),
        "tightening_days": Prior(25.0, 0.6, "days α takes to reach its lowest, m/B"),
        "delta": Prior(20.0, 0.9, "days α is held at its lowest"),
        "m": Prior(1.0, 0.5, "shape of α: small is a sudden fall and slow lifting"),
        "response_delay": Prior(25.0, 0.75, "days from the anchor until the first response begins"),
        "response_days": Prior(14.0, 0.4, "days that the first response takes"),
        "response_alpha": Prior(0.6, 0.35, "α after the first response; above 1 means that there was none"),
        "change_days": Prior(12.0, 0.35, "days that the change at a known date takes"),
        "alpha_change": Prior(1.0, 0.3, "α after a known date, over α before it"),
        "alpha_step": Prior(1.0, 0.12, "α at one knot, over α at the knot before"),
        "immunity_days": Prior(365.0, 0.5, "mean days that immunity lasts; a billion means for ever"),
        "seed_size": Prior(5.0, 2.0, "people infected at the model's start"),
        "imported_cases": Prior(0.1, 1.5, "cases a day that were caught elsewhere, until the outbreak took off"),
        "detection_lead": Prior(14.0, 0.9, "days before the first case from which infections could be reported"),
        "testing_elasticity": Prior(0.5, 1.5, "ascertainment goes as the number of tests to this power", "logit"),
        "infected_before": Prior(0.05, 1.5, "share of people infected before the model's start", "logit"),
        "season_amplitude": Prior(0.15, 0.5, "the season moves log transmission up and down by this much"),
        "R_later": Prior(1.0, 0.3, "reproduction number at the window's start, earlier immunity included"),
        "alpha_start": Prior(0.65, 0.25, "α on the window's first day, earlier immunity included"),
    },
    signals=_SIGNALS,
    timing=Timing(
        lead=21,
        growth_seen=14,
        local_spread=21,
        knots=14,
        rate_knots=28,
        anticipation=5.0,
        first_measures=28.0,
        first_response=70.0,
        testing_set_up=14,
        window_weeks=22,
        overlap_weeks=4,
        longest_window_weeks=30,
    ),
    forecasting=Forecasting(
        trailing_weeks=14,
        weekly_return=0.45,  # people and governments react
        drift_ahead=0.7,
        death_delay=(1.25, 0.2),  # deaths are reported late, by a lag that differs from place to place
        smoothness_factors=(1.0, 0.5, 0.25),  # transmission is steadier in some places and seasons than in others
    ),
    generation_time=Delay(5.75, 4.1),  # that of the two stages below
    generation_uncertainty=(0.15, 0.0),
    incubation=Delay(5.5, 2.5),
    seroconversion=Delay(15.0, 6.0),
    reference_prevalence=3e-4,
    shared_fatality_sd=0.3,
    early_saturation=(0.003, 1.5),
    # 0.23% where the median age is about 19, and 1.15% at about 41: Brazeau et al., Imperial College Report 34.
    # The level is that of the US surveys.
    fatality_by_age=(38.3, 0.073),
    immunity=OF_COVID_19,
    saturation_evidence="In most US states, later waves of COVID-19 rose higher than it allows.",
    two_stages=_stages(shedding=(3.25, 0.3), decay=0.4),
    first_wave=FirstWave(
        # Isolation cuts chains short, and most estimates were made under it. Before it, the serial interval was
        # 7.8 days (Ali et al., Science 369:1106). This gives 6.8 days, and 5 to 10 with a chance of 90%.
        stages=_stages(shedding=(3.5, 0.4), decay=0.3),
        death_delay_sd=0.3,
        # Later waves bound it only from below, so there is an even chance of too little saturation to matter.
        half_saturation=(3.0, 1.9),
        # Testing differs far more between places than fatality does, so it should say little about the size.
        # Cut off at 100%, this has about the median of the usual prior.
        ascertainment=(0.5, 1.5),
    ),
)
