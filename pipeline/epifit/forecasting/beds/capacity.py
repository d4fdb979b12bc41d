"""The chance that the people in hospital outnumber the beds, and when."""

import numpy as np
import pandas as pd

from epifit.analysis.curves import Interval
from epifit.analysis.statements.tiles import iso_day, ranged
from epifit.forecasting.result import Beds
from epifit.forecasting.scoring import HORIZONS
from epifit.summary import CapacityOutlook, CapacityRisk, Estimate, Summary
from epifit.wording import chance, day, people, span

_WORTH_DATING = 0.05  # below this chance, too few paths pass to say when


def _risk(paths: pd.DataFrame, capacity: float, name: str | None = None) -> CapacityRisk:
    over, projected = paths > capacity, paths.shape[1] > HORIZONS
    passing = over[over.any(axis=1)].to_numpy()
    first = int(np.median(passing.argmax(axis=1))) if len(passing) >= _WORTH_DATING * len(paths) else None
    return CapacityRisk(
        name=name,
        chance=float(over.iloc[:, :HORIZONS].any(axis=1).mean()),
        chance_in_season=len(passing) / len(paths) if projected else None,
        first_day=None if first is None else f"{paths.columns[first]:%Y-%m-%d}",
        most_beds=Estimate(*Interval.of(paths.max(axis=1).to_numpy()), f"{paths.columns[-1]:%Y-%m-%d}"),
    )


def _chances(risk: CapacityRisk) -> str:
    later = f", and {chance(risk.chance_in_season)} by the season's end" if risk.chance_in_season is not None else ""
    return f"{chance(risk.chance)} in the next four weeks{later}"


def state_capacity(beds: Beds, capacity: float, summary: Summary) -> list[str]:
    """Fill in the summary's capacity, and return it as sentences."""
    risk, weeks = _risk(beds.paths, capacity), (beds.paths.iloc[:, :HORIZONS] > capacity).mean()
    scenarios = [_risk(paths, capacity, name) for name, paths in beds.scenarios.items()]
    summary.chance_over_capacity = risk.chance
    summary.capacity = CapacityOutlook(
        capacity, {f"{end:%Y-%m-%d}": float(share) for end, share in weeks.items()}, risk, scenarios
    )
    most = risk.most_beds
    text = f"The chance that more than {capacity:,.0f} beds are needed is {_chances(risk)}."
    if len(known := beds.so_far.dropna()) and known.iloc[-1] > capacity:
        text += f" That many were {'' if beds.reported else 'probably '}in use already on {day(known.index[-1])}."
    elif risk.first_day:
        text += f" If so, it is expected first in the week to {iso_day(risk.first_day)}."
    return [
        f"{text} The most in use by {iso_day(risk.most_beds.by)} is about {people(most.median)} (90% interval: "
        f"{span(most.lower, most.upper)}).",
        *(
            f'With "{one.name}", if it works as you assume, the chance is {_chances(one)}, and the most in use is '
            f"{ranged(one.most_beds)}."
            for one in scenarios
        ),
    ]
