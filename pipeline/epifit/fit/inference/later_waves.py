"""What a long fit's later windows say about saturation in its first."""

from collections.abc import Sequence

import numpy as np

from epifit.fit.window_fit import WindowFit
from epifit.observation.delays import cumulative
from epifit.priors import Values


def later_peak(windows: Sequence[WindowFit]) -> float:
    """The largest share of the population infected in a day, as a weekly mean of the later windows' median curves."""
    peak = 0.0
    for part in windows[1:]:
        posterior, values = part.density, part.draws(200)
        context, delay = posterior.context, posterior.observed[0].design.delay[0]
        infections = np.nanmedian(cumulative(posterior.incidence(values)), axis=0)
        # Only these days' infections show in the counts. Before and after, the curve is a guess.
        first = max(posterior.observed[0].starts[0] - delay, 0.0)
        first = (
            max(first, posterior.design.day(windows[0].end)) if posterior.start <= windows[0].density.start else first
        )
        seen = infections[int(first) : int(context.days - delay)]
        peak = max(peak, float((seen[7:] - seen[:-7]).max(initial=0.0)) / 7 / context.population)
    return peak


def share_below(first: WindowFit, values: Values, peak: float) -> float:
    """The share of the draws `values` of the first window whose cap on incidence is below `peak`."""
    cap = first.density.model.incidence_cap(values, first.density.context)
    return 0.0 if cap is None else float(np.mean(cap < peak))
