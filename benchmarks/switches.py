"""Do the answers agree on both sides of each switch between models? Needs `nyt` in the mirror.

    python benchmarks/switches.py [--jobs N]

For each state, the last day on which the plan keeps a model is set beside the next. R is compared on the last day that
the earlier fit's counts inform, and on the day four weeks before that.
"""

import argparse
import logging

import pandas as pd

import epifit
from epifit.errors import InputError
from epifit.execution.processes import run_all
from epifit.plan.resolve import make_plan
from epifit.settings.fit import FitSettings

STATES = ("NC", "NY", "TX", "FL", "GA", "MI", "OH", "CO", "MN", "LA", "VT", "MT")
# Each switch lies between these days after the first case.
SWITCHES = {"four weeks of counts": (18, 60), "thirty weeks of counts": (150, 260)}
SETTINGS = {"sampling": {"sensitivity": False}}


def kind(series: epifit.CaseSeries, day: pd.Timestamp) -> str | None:
    try:
        return make_plan(series.between(until=day), FitSettings(**SETTINGS)).windows[-1].design.context.alpha.form
    except InputError:
        return None


def compared(job: tuple[str, str]) -> list[dict]:
    logging.disable(logging.WARNING)
    (state, switch), series = job, epifit.load("nyt", job[0])
    before, after = (series.counts.index[0] + pd.Timedelta(days=days) for days in SWITCHES[switch])
    first = kind(series, before)
    while (after - before).days > 1:
        middle = before + pd.Timedelta(days=(after - before).days // 2)
        before, after = (middle, after) if kind(series, middle) == first else (before, middle)
    if first is None:
        return []
    fits = [epifit.fit_region(series.between(until=day), **SETTINGS) for day in (before, after)]
    informed, rows = fits[0].latest.design.last_informed, []
    tables = [fit.transmission().set_index("date")[["R", "R_lower", "R_upper"]] for fit in fits]
    for name, day in (("R", informed), ("R four weeks before", informed - pd.Timedelta(days=28))):
        if day >= series.counts.index[0]:
            rows.append((name, *(table.loc[day].to_numpy() for table in tables)))
    for name in ("share_infected", "lives_saved"):
        found = [fit.summary().get(name) for fit in fits]
        if all(found) and found[0]["by"] >= f"{pd.Timestamp(found[1]['by']) - pd.Timedelta(days=1):%F}":
            rows.append((name, *([one[key] for key in ("median", "lower", "upper")] for one in found)))
    return [
        {
            "switch": switch,
            "answer": name,
            "state": state,
            "models": f"{first} to {kind(series, after)}",
            "before": [float(f"{one:.3g}") for one in old],
            "after": [float(f"{one:.3g}") for one in new],
            "intervals overlap": old[1] <= new[2] and new[1] <= old[2],
            "a median in the other's": old[1] <= new[0] <= old[2] or new[1] <= old[0] <= new[2],
        }
        for name, old, new in rows
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--jobs", type=int)
    jobs = [(state, switch) for switch in SWITCHES for state in STATES]
    table = pd.DataFrame([row for _, rows in run_all(compared, jobs, parser.parse_args().jobs) for row in rows])
    print(table.sort_values(["switch", "answer", "state"]).to_string(index=False))
    print(table.groupby(["switch", "answer"])[["intervals overlap", "a median in the other's"]].agg(["sum", "size"]))


if __name__ == "__main__":
    main()
