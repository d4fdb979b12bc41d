"""What is decided before a fit, and the reasons given."""

import ast
import pickle
from dataclasses import FrozenInstanceError
from pathlib import Path

import pytest

import epifit
from epifit.plan import resolve
from epifit.plan.given import preset
from epifit.plan.resolve import make_plan
from epifit.settings.fit import FitSettings

PACKAGE = Path(epifit.__file__).parent
CLOSURES = {"intervention": [{"name": "closures", "start": "2020-03-20"}]}


def decided(series, **settings):
    return {one.topic: one for one in make_plan(series, FitSettings(**settings)).decisions}


@pytest.mark.parametrize(
    ("settings", "topic", "choice", "reason"),
    [
        ({}, "model", "flexible-alpha", "default"),
        ({}, "preset", "covid-19", "assumed"),
        ({"priors": {"delta": {"median": 30}}}, "model", "dynamic-alpha", "names its own delta"),
        ({"objective": "paper"}, "model", "dynamic-alpha", "total cases"),
        ({"disease": "flu"}, "α", "adaptive", "presumes no response"),
        ({"disease": "flu", "priors": {"R_ref": {"median": 1.5}}}, "α", "adaptive", "presumes no response"),
        ({"disease": "flu", "priors": {"n": {"median": 1.5}}}, "α", "flexible", "names n"),
        (CLOSURES, "α", "dated", "are known"),
        ({"intervention": [{"name": "late", "start": "2022-01-01"}]}, "α", "flexible", "none of the known dates"),
        ({"signals": ["cases"]}, "left out", "deaths", "not among the signals"),
        ({"no_sample": True}, "method", "simulated annealing", "no_sample"),
    ],
)
def test_each_choice_has_its_reason(sample, settings, topic, choice, reason):
    decision = decided(sample, **settings)[topic]
    assert (decision.choice, reason in decision.reason) == (choice, True)


def test_a_plan_is_frozen_can_be_sent_to_a_worker_and_makes_each_choice_once(sample, monkeypatch):
    calls = []
    for module, name in ((preset, "preset_for"), (resolve, "choose_signals")):
        real = getattr(module, name)
        monkeypatch.setattr(module, name, lambda *given, real=real, name=name: calls.append(name) or real(*given))
    plan = make_plan(sample, FitSettings(**CLOSURES))
    assert calls == ["preset_for", "choose_signals"]
    assert pickle.loads(pickle.dumps(plan)).windows[0].design == plan.windows[0].design
    with pytest.raises(FrozenInstanceError):
        plan.model = "sird"


def test_the_command_prints_it_and_stores_nothing(cli, seasons):
    seasons[3].to_frame().to_csv("one.csv", index=False)
    ran = cli("plan", "--file", "one.csv", "--disease", "influenza")
    assert (ran.status, "only the current season is fitted" in ran.out, Path("fits").exists()) == (0, True, False)
    (facts,) = cli("plan", "--file", "one.csv", "--disease", "influenza", "--json").json
    choices = {one["topic"]: one["choice"] for one in facts["plan"]}
    assert (choices["span"], choices["α"], choices["forecast"]) == ("2021-02-06 to 2021-12-25", "adaptive", "ensemble")
    assert cli("plan", "--model", "sird", "--alpha", "adaptive").status == 2


@pytest.mark.slow
def test_a_stored_fit_and_its_report_keep_the_plan(sample, sample_fit):
    assert sample_fit.decisions == make_plan(sample, FitSettings()).decisions
    assert "there is a first response to judge" in sample_fit.report("report").read_text()


@pytest.mark.slow
@pytest.mark.parametrize("settings", [{"generation_time": "5,2"}, {"disease": "influenza"}])
def test_known_dates_are_checked_under_a_renewal_equation(sample, settings):
    fit = epifit.fit_region(sample.between(until="2020-04-27"), no_sample=True, **CLOSURES, **settings)
    assert fit.opening.dates_check.undated_fall == pytest.approx(fit.opening.dates_check.dated_fall, abs=10)


def test_no_stage_after_the_plan_reads_a_setting():
    """The import linter keeps the classes out. This keeps out the instance that the premises carry."""
    reads = [
        f"{path.relative_to(PACKAGE)}:{node.lineno}"
        for stage in ("fit", "analysis", "forecast", "report", "models", "observation", "simulators")
        for path in (PACKAGE / stage).rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text()))
        if isinstance(node, ast.Attribute) and getattr(node.value, "attr", None) == "settings"
    ]
    assert reads == []


@pytest.mark.parametrize(
    ("old", "new"), [("parts", "windows"), ("groups", "latest.groups"), ("design", "latest.design")]
)
def test_old_names_work_and_warn(old, new):
    fit = epifit.open_fit(Path(__file__).parents[1] / "stored" / "simulated-dated-v2.nc")
    with pytest.warns(DeprecationWarning, match=f"Use Fit.{new}") as caught:
        assert getattr(fit, old) is (fit.windows if old == "parts" else getattr(fit.latest, old))
    assert caught[0].filename == __file__
