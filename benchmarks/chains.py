"""Simulated outbreaks, person by person, with superspreading and missed cases. It shares no code with epifit.

python benchmarks/chains.py FILE.csv    writes the line list of the tutorial
"""

import sys
from typing import NamedTuple

import numpy as np
import pandas as pd

FIRST = pd.Timestamp("2022-01-03")


class LineList(NamedTuple):
    rows: pd.DataFrame
    exported: pd.Timestamp
    truth: dict[str, float]


class Ending(NamedTuple):
    counts: pd.DataFrame
    quiet_days: int
    over: bool


def _gamma(rng, mean, sd, size):
    return rng.gamma((mean / sd) ** 2, sd**2 / mean, size)


def _log_normal(rng, mean, sd, size):
    variance = np.log1p((sd / mean) ** 2)
    return rng.lognormal(np.log(mean) - variance / 2, np.sqrt(variance), size)


def _onsets(rng, reproduction, k, generation, seeds, until):
    """`reproduction` gives R at the time of each infection."""
    found = [infected := rng.uniform(0, 14, seeds)]
    while len(infected) and sum(map(len, found)) < 20_000:
        most = max(reproduction(0.0), reproduction(until))
        parents = infected.repeat(rng.poisson(rng.gamma(k, most / k, len(infected))))
        infected = parents + _gamma(rng, *generation, len(parents))
        found.append(
            infected := infected[(infected < until) & (rng.random(len(infected)) < reproduction(infected) / most)]
        )
    infected = np.concatenate(found)
    return infected + _gamma(rng, 9.0, 5.0, len(infected))


def _dates(days):
    return FIRST + pd.to_timedelta(np.floor(days), unit="D")


def growing_list(seed):
    """An Ebola-like outbreak, exported on the day on which it has a few hundred reported cases."""
    rng = np.random.default_rng(seed)
    reproduction, k, fatality = rng.uniform(1.3, 2.0), rng.uniform(0.3, 1.5), rng.uniform(0.25, 0.8)
    to_report, to_death, draw = rng.uniform(3, 9), rng.uniform(7, 13), (_gamma, _log_normal)[seed % 2]
    generation, wanted = (14.7 * rng.lognormal(0, 0.1), 9.0), int(rng.integers(200, 800))
    until = generation[0] * (3 + np.log(wanted / 3) / np.log(reproduction))
    while True:
        onsets = _onsets(rng, lambda days: reproduction + 0 * days, k, generation, 5, until)
        onsets = onsets[rng.random(len(onsets)) < 0.75]
        reports = onsets + draw(rng, to_report, 0.7 * to_report, len(onsets))
        if len(reports) > wanted and (last := np.floor(np.sort(reports)[wanted]) + 1) < until:
            break
    deaths = np.where(
        rng.random(len(onsets)) < fatality, onsets + draw(rng, to_death, 0.55 * to_death, len(onsets)), np.inf
    )
    rows = pd.DataFrame(
        {
            "case_id": np.arange(len(onsets)),
            "date_of_onset": _dates(np.where(rng.random(len(onsets)) < 0.05, np.nan, onsets)),
            "date_of_report": _dates(reports),
            "date_of_death": _dates(np.where(deaths < last, deaths, np.nan)),
            "outcome": np.where(
                deaths < last, "died", np.where((deaths == np.inf) & (onsets < last - 20), "recovered", "")
            ),
        }
    )
    truth = {"R": reproduction, "to report": to_report, "to death": to_death, "fatality": fatality}
    return LineList(rows[reports < last], FIRST + pd.Timedelta(days=last - 1), truth)


def ending(seed):
    """A small outbreak under control, seen at a random time after one of its cases, with none reported since."""
    rng = np.random.default_rng(seed)
    later, k, found = rng.uniform(0.4, 1.0), np.exp(rng.uniform(np.log(0.15), 0)), rng.uniform(0.5, 0.95)
    generation, quiet = (14.7 * rng.lognormal(0, 0.1), 9.0), int(rng.integers(5, 60))
    while True:
        onsets = _onsets(rng, lambda days: np.where(days < 45, 1.8, later), k, generation, 3, 1500.0)
        events = np.floor(onsets + _gamma(rng, 5.0, 4.0, len(onsets)))
        days = np.sort(events[rng.random(len(events)) < found])
        gaps = np.flatnonzero((np.diff(days, append=np.inf) > quiet) & (days >= 50) & (np.arange(len(days)) >= 7))
        if len(gaps) and days[gaps[0]] < 190:
            break
    today = days[gaps[0]] + quiet  # the first time that so many days have passed with no case
    new = np.bincount(days[days <= today].astype(int), minlength=int(today) + 1)
    counts = pd.DataFrame({"date": _dates(np.arange(len(new))), "new_cases": new})
    return Ending(counts[int(days[0]) :], quiet, bool(events.max() <= today))


if __name__ == "__main__":
    growing_list(1).rows.to_csv(sys.argv[1], index=False)
