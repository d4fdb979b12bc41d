"""The presets' signals that are not counts. docs/diseases.md says which values are our choices."""

from dataclasses import replace

from epifit.observation.signals import Delay, Kind, Signal
from epifit.priors import Prior

# From onset, for SARS-CoV-2: the gamma of the R package EpiSewer, with shape 0.93 and scale 7.24 days.
SHEDDING = Delay(6.73, 6.98)
# Nothing says how high a measurement an infection gives. The plan centres this prior on the data.
_SCALE_SD = 3.0
_TYPICAL_DISPERSION = {"share": 0.08, "rate": 0.12, "concentration": 0.3}


def measurement(name: str, kind: Kind, delay: Delay, shedding: Delay | None = None) -> Signal:
    return Signal(
        name,
        name,
        delay,
        f"{name}_scale",
        Prior(1.0, _SCALE_SD, f"{name} when 1 in 100,000 people are infected each day"),
        Prior(_TYPICAL_DISPERSION[kind], 0.6, f"overdispersion of {name}"),
        hub_target=f"wk {name}",
        kind=kind,
        shedding=shedding,
    )


# The usual signal of each kind.
KINDS: dict[str, Kind] = {"visits": "share", "consultations": "rate", "wastewater": "concentration"}


def measurements(onset: Delay, visit: Delay, shedding: Delay = SHEDDING) -> tuple[Signal, ...]:
    """`onset` and `visit` are from infection, and `shedding` is from onset."""
    return (
        replace(measurement("visits", "share", visit), hub_target="wk inc prop ed visits"),
        measurement("consultations", "rate", visit),
        measurement("wastewater", "concentration", onset, shedding),
    )
