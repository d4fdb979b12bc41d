from pathlib import Path

import pandas as pd
import pytest

import epifit


def many(table, count):
    days = pd.date_range("2020-03-01", periods=count)
    key = "takeover" if table == "variant" else "start"
    return "".join(f'[[{table}]]\nname = "n{n}"\n{key} = {day:%Y-%m-%d}\n' for n, day in enumerate(days))


PAST_THE_LIMITS = {
    "since": ("since = 0202-01-01", "1700 to 2250"),
    "start": ("start = 0202-01-01", "1700 to 2250"),
    "intervention's year": ('[[intervention]]\nname = "a"\nstart = 0202-01-01', "1700 to 2250"),
    "variant's year": ('[[variant]]\nname = "a"\ntakeover = 0202-01-01', "1700 to 2250"),
    "scenario's year": ('[[scenario]]\nname = "a"\nalpha = 0.5\nstart = 9999-01-01', "1700 to 2250"),
    "early start": ("start = 1920-01-01", "the limit for one fit is"),
    "interventions": (many("intervention", 5000), "the limit is 60"),
    "variants": (many("variant", 250), "the limit is 20"),
    "walkers": ("[sampling]\nwalkers = 1000000", "the limit is 256"),
    "ensembles": ("[sampling]\nensembles = 1000000", "the limit is 256"),
    "starts": ("[annealing]\nstarts = 100000000", "the limit is 500"),
}


@pytest.mark.parametrize("command", ["plan", "fit"])
@pytest.mark.parametrize("name", PAST_THE_LIMITS)
def test_a_setting_past_its_limit_is_refused_with_that_limit(cli, name, command):
    text, limit = PAST_THE_LIMITS[name]
    Path("config.toml").write_text(text)
    ran = cli(command, "--source", "sample", "--jobs", 1)
    assert (ran.status, limit in ran.err) == (2, True), ran.err


def test_decades_of_days_are_refused_and_python_has_the_same_limits(sample):
    days = pd.date_range("1975-01-01", "2023-12-31")
    series = epifit.CaseSeries("A", pd.DataFrame({"cases": range(len(days))}, days), 1e7)
    with pytest.raises(epifit.InputError, match="17,897 days, and the limit for one fit is"):
        epifit.fit_region(series)
    for call in (epifit.fit_region, epifit.forecast):
        with pytest.raises(epifit.InputError, match="the limit is 256"):
            call(sample, sampling={"walkers": 10**6})
