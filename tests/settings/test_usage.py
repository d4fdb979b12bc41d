"""No setting is accepted and ignored: every one, through every command and method."""

import logging
import re
import sys
from pathlib import Path

import numpy as np
import pytest

import epifit
from epifit.cli.main import app
from epifit.plan.resolve import make_plan
from epifit.settings.fit import FitSettings
from epifit.settings.usage import READ_BY_COMMAND, READ_BY_METHOD, tell_unused

SURVEY = {"start": "2020-05-20", "end": "2020-05-30", "estimate": 0.03, "lower": 0.02, "upper": 0.04}
# A value other than the default, for each setting.
OF_A_FIT = {
    "model": "flexible-alpha", "alpha": "adaptive", "period": "day", "objective": "paper", "underreporting": 2.0,
    "no_sample": True, "seed": 2, "disease": "rsv", "generation_time": "4,2", "season": {"peak_day": 190},
    "reporting_delay": "3", "final_zeros": "data", "start": "2020-02-20", "project_to": "2020-12-01",
    "priors": {"seed_size": {"median": 50}}, "region_priors": {"simulated": {"seed_size": {"median": 50}}},
    "median_age": 50, "intervention": [{"name": "closures", "start": "2020-03-20"}], "interventions": "oxcgrt",
    "signal": [{"name": "cases", "delay": {"mean": 5, "sd": 2}}], "signals": ["cases"], "survey": [SURVEY],
    "fixed": {"seed_size": 20.0}, "delays": {"case_mean": 6}, "annealing": {"starts": 3},
    "sampling": {"ensembles": 5}, "scenario": [{"name": "earlier", "shift_days": -7}],
    "ages": {"0-17": 1, "18-64": 3, "65+": 2}, "vaccinations": "owid", "variant": [],
    "excess_deaths": "who",
}  # fmt: skip
OF_A_JOB = {
    "source": "nyt", "file": "a.csv", "column": {"date": "day"}, "where": {"age": "all"}, "missing_days": "zero",
    "values": "cases", "counts": "new", "date_order": "dmy", "weeks": "iso", "week_date": "first", "decimal": ",",
    "duplicates": "sum", "sheet": "one", "encoding": "cp1251", "population": 1e6, "region": "NC", "all": True,
    "since": "2020-03-01", "until": "2020-06-01", "as_of": "2020-06-01", "data": "elsewhere", "urls": {"a": "b"},
    "max_age": 7, "first": "2020-05-02", "last": "2020-06-06", "every": 3, "method": "single", "hub": "tasks.json",
    "capacity": 100,
    "hub_scores": "wis.csv", "truth": "truth.csv", "jobs": 1, "scheduler": "tcp://127.0.0.1:1", "timeout": 60,
    "out": "elsewhere", "simulate": {"days": 10},
    "correction": [{"date": "2020-04-01", "signal": "cases", "new": 5}],
}  # fmt: skip
QUICK = ["--file", "a.csv", "--until", "2020-04-13"]
BEST_ONLY = [*QUICK, "--model", "sird", "--no-sample"]
COMMANDS = {
    **dict.fromkeys(["run", "fit", "refit", "report", "status", "plan"], BEST_ONLY),
    **dict.fromkeys(["ingest", "regions", "forecast"], QUICK),
    "compare": [*QUICK, "--objective", "paper", "--model", "sird,virus-pool", "--jobs", "1"],
    "backtest": ["--file", "a.csv", "--until", "2020-06-06", "--jobs", "1"],
    "prune": [*BEST_ONLY, "--keep", "1"],
    "simulate": ["two-strain"],
    "reproduce": ["two-route", "--jobs", "1"],
    "sources": [],
}
# These are read only on paths that the runs below do not take: sources, downloads and odd tables.
READ_ELSEWHERE = {
    "source",
    "final_zeros",
    "data",
    "urls",
    "missing_days",
    "values",
    "weeks",
    "week_date",
    "duplicates",
    "as_of",
    "all",
}
NOT_REACHED = {"reproduce": {"jobs"}, "report": {"scenario", "project_to"}}


def changed(name):
    """Some settings are refused without another."""
    return {name: (OF_A_FIT | OF_A_JOB)[name]} | ({"objective": "paper"} if name == "underreporting" else {})


def test_the_walk_covers_every_setting_and_command():
    internal = {"disease_named", "model_digest", "coverage", "excess", "own_disease", "onset", "known_ages", "as_json"}
    assert {*OF_A_FIT, *OF_A_JOB, *internal, "input_warnings"} == epifit.Settings.model_fields.keys()
    assert {*COMMANDS, "init", "effects", "delays", "brief"} == {
        command.callback.__name__ for command in app.registered_commands
    }


@pytest.mark.slow
@pytest.mark.parametrize("command", COMMANDS)
def test_a_command_reads_each_setting_or_says_that_it_does_not(command, cli, sample, monkeypatch, caplog):
    sample.to_frame().to_csv("a.csv", index=False)
    assert cli("fit", *BEST_ONLY).status == 0
    read, told = set(), set()

    def watched(settings, name):
        caller = sys._getframe(1).f_code
        if name == "for_fit" and command not in ("status", "prune", "report"):
            read.update(OF_A_FIT)  # they go to the plan, which the tests below follow
        elif "epifit" in caller.co_filename and Path(caller.co_filename).parent.name != "settings":
            read.add(name)
        return object.__getattribute__(settings, name)

    with monkeypatch.context() as patch:
        patch.setattr(epifit.Settings, "__getattribute__", watched)
        ran = cli(command, *COMMANDS[command])
    assert ran.status == 0, ran.err
    for name in OF_A_FIT | OF_A_JOB:
        caplog.clear()
        tell_unused(epifit.Settings(**changed(name)), command)
        told |= {name} if re.search(rf"not used by `{command}`.*\b{name}\b", caplog.text) else set()
    elsewhere = READ_ELSEWHERE | NOT_REACHED.get(command, set())
    stored = {"disease", "underreporting"} if command in ("report", "status", "prune") else set()  # they name folders
    assert {*OF_A_FIT, *OF_A_JOB} - read - told - elsewhere - stored == set()

    unread = next(name for name in ("max_age", "every") if name not in READ_BY_COMMAND[command])
    Path("config.toml").write_text(f"{unread} = 3")
    monkeypatch.setattr(logging.Logger, "warning", lambda _, text, *words: sys.exit(text % words))
    assert unread in cli(command, *COMMANDS[command]).status


def test_flags_for_a_table_are_named_when_a_source_is_read(cli):
    assert "only by --file: decimal" in cli("ingest", "--source", "sample", "--decimal", ",").err


@pytest.mark.parametrize("base", [{}, {"disease": "influenza"}, {"objective": "paper"}, {"no_sample": True}], ids=str)
@pytest.mark.parametrize(
    "name", sorted(OF_A_FIT.keys() - {"interventions", "model", "objective", "final_zeros", "disease"})
)
def test_a_setting_changes_the_plan_or_is_refused_or_named(sample, base, name):
    def what_is_done(plan):
        designs = [(window.design, window.smoothness) for window in plan.windows]
        paper = plan.paper and (plan.paper.first[-1], plan.premises.fixed, plan.search.starts)
        shown = plan.premises.seed, plan.premises.scenarios, plan.premises.project_to
        return plan.model, designs, paper or plan.search, shown

    try:
        plan = make_plan(sample, FitSettings(**base | changed(name)))
    except ValueError:
        return
    usual = make_plan(sample, FitSettings(**base))
    named = any(name in text for one in plan.decisions for text in one.as_unused)
    confirms = base.items() >= changed(name).items() or (name in ("alpha", "period") and "disease" in base)
    assert named or confirms or what_is_done(plan) != what_is_done(usual)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["ensemble", "single"])
def test_a_setting_changes_a_forecast_or_is_refused_or_named(method, sample, seasons):
    series = (
        seasons[8].between("2019-06-01", "2021-06-19") if method == "ensemble" else sample.between(until="2020-06-06")
    )
    base = {
        "disease": "influenza" if method == "ensemble" else "covid-19",
        "priors": {"alpha_step": {"sd": 0.1}} if method == "single" else {},
    }
    usual = epifit.forecast(series, method=method, **base)
    # Zeros and the model are as these data have them anyway, and the ensemble treats all seasonal presets alike.
    for name in OF_A_FIT.keys() - {"final_zeros", "model", "disease", "region_priors"}:
        try:
            made = epifit.forecast(series, method=method, **base | changed(name))
        except epifit.InputError:
            continue
        same = all(np.array_equal(made.paths.get(signal), paths) for signal, paths in usual.paths.items())
        named = any(f"The setting {name} was not used" in text for text in made.warnings)
        assert same == named, name
        assert named == (name not in READ_BY_METHOD[method]), name
