"""A fit's curves over its whole length, joined from its windows where it has several."""

import numpy as np
import pandas as pd

from epifit.analysis.curves import Replay
from epifit.fit.record import FitRecord


def _own_parts(record: FitRecord, tables: list[pd.DataFrame], column: str) -> pd.DataFrame:
    """Where two windows overlap, each gives the half in which it has data on both sides."""
    parts, kept = record.parts, []
    firsts = [
        part.density.design.dates((min(stream.starts[0] for stream in part.density.observed),))[0] for part in parts[1:]
    ]
    joins = [first + (before.density.design.end - first) / 2 for before, first in zip(parts, firsts, strict=False)]
    for table, after, until in zip(tables, [pd.Timestamp.min, *joins], [*joins, pd.Timestamp.max], strict=True):
        kept.append(table[(table[column] > after) & (table[column] <= until)])
    return pd.concat(kept, ignore_index=True)


def _weeks(record: FitRecord) -> pd.DataFrame:
    posterior, values = record.density, record.draws(2000)
    means = posterior.means(values)
    replicates = posterior.replicates(values, means, np.random.default_rng(0))
    tables = []
    for stream in posterior.observed:
        columns = {
            "series": stream.name,
            "week_ending": posterior.design.dates(stream.ends),
            "days": stream.days_covered.round().astype(int),
            "reported": stream.noise.counts,
            "expected": np.median(means[stream.name], axis=1),
        }
        for kind, draws in (("expected", means), ("predicted", replicates)) if record.sampled else ():
            columns[f"{kind}_lower"], columns[f"{kind}_upper"] = np.quantile(draws[stream.name], [0.05, 0.95], axis=1)
        tables.append(pd.DataFrame(columns))
    return pd.concat(tables, ignore_index=True)


def weekly_fit(record: FitRecord) -> pd.DataFrame:
    """Each fitted week: the count, the expected count, and the 90% predictive band."""
    return _own_parts(record, [_weeks(part) for part in record.parts], "week_ending")


def transmission_draws(replay: Replay) -> dict[str, np.ndarray]:
    """alpha, R and the drifting shares, over (set, day), where the fit has them."""
    schedule, days = replay.fitted_schedule(), np.arange(len(replay.dates()), dtype=float)
    curves = {} if schedule is None else {"alpha": schedule.alpha(days)}
    curves["R"] = replay.course(schedule, len(days)).reproduction
    for stream in replay.record.density.observed if replay.by_counts else ():
        if len(stream.share.names) > 1:
            curves[stream.share.name] = stream.share_on(days, replay.values)
    return curves


def transmission(record: FitRecord) -> pd.DataFrame:
    """By date, the median of each curve, with `_lower` and `_upper` for its central 90%."""
    tables = []
    for part in record.parts:
        replay = Replay(part)
        tables.append(pd.DataFrame({"date": replay.dates()}))
        for name, draws in transmission_draws(replay).items():
            if name != "alpha" or not record.windows:  # each window has an alpha = 1 of its own
                tables[-1][[name, f"{name}_lower", f"{name}_upper"]] = np.quantile(draws, [0.5, 0.05, 0.95], axis=0).T
    return _own_parts(record, tables, "date") if record.windows else tables[0]
