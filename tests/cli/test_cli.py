import os
import re
import signal
import subprocess
import sys
import time
from pathlib import Path

import pandas as pd
import pytest
from typer.main import get_command

import epifit
from epifit.cli.main import app
from epifit.settings.usage import READ_BY_COMMAND


@pytest.mark.slow
def test_run_with_no_arguments_reports_on_the_simulated_sample(cli):
    ran = cli("run", "--json")
    (facts,) = ran.json
    assert (ran.status, facts["status"], facts["model"], facts["simulated"]) == (0, "ok", "flexible-alpha", True)
    assert facts["lives_saved"]["lower"] < facts["lives_saved"]["median"] < facts["lives_saved"]["upper"]
    assert {"c", "d", "k", "a", "n", "K", "T", "lowest_alpha", "fatality"} <= set(facts["best"])

    page = Path(facts["report"])
    html = page.read_text()
    assert "<h1>Sample outbreak (simulated data)</h1>" in html
    assert not re.search(r'src="(?!data:)|href="(?!data:|#|figures/|tables/)', html)
    assert len(html) < 3e6
    assert html.count('<div class="chart') == len(list(page.parent.glob("figures/*.png"))) >= 6
    scenarios = pd.read_csv(page.parent / "tables" / "scenarios.csv").set_index(["quantity", "period"])
    assert scenarios.loc[("lives saved", "within the data"), "median"] == round(facts["lives_saved"]["median"])

    page.unlink()
    assert cli("report").status == 0
    assert page.read_text() == html


@pytest.mark.slow
def test_north_carolina_converges_and_fits_its_deaths(cli, mirror):
    ran = cli("fit", "--source", "study-states", "--region", "north carolina", "--json")
    (facts,) = ran.json
    assert (facts["region"], facts["status"], facts["deaths_observed"]) == ("NC", "ok", 1568)
    assert facts["rhat_max"] <= 1.01
    assert facts["ess_min"] >= 400
    assert facts["deaths_fitted"] == pytest.approx(1568, rel=0.1)
    assert epifit.open_fit(facts["path"]).best == facts["best"]


@pytest.mark.slow
def test_draws_do_not_depend_on_jobs_or_order(cli, mirror):
    Path("config.toml").write_text('source = "study-states"\nmodel = "sird"\nuntil = 2020-04-15')
    runs = [
        cli("fit", "--region", first, "--region", second, "--jobs", jobs, "--out", f"out{jobs}", "--json").json
        for first, second, jobs in (("VT", "HI", 1), ("HI", "VT", 2))
    ]
    for one, other in zip(runs[0], reversed(runs[1]), strict=True):
        assert epifit.open_fit(one["path"]).posterior.equals(epifit.open_fit(other["path"]).posterior)


@pytest.mark.slow
def test_one_failed_region_does_not_stop_the_others(cli, mirror):
    ran = cli(
        "run",
        "--source",
        "study-states",
        "--region",
        "WV",
        "--region",
        "WA",
        "--until",
        "2020-03-20",
        "--no-sample",
        "--jobs",
        1,
        "--json",
    )
    assert (ran.status, [facts["status"] for facts in ran.json]) == (1, ["failed", "ok"])
    assert "a fit needs 4" in ran.json[0]["error"]
    assert "lives_saved" not in ran.json[1]


def test_ingest_prints_the_series_as_reported(cli, mirror):
    lines = cli("ingest", "--source", "study-states", "--region", "nc", "--csv").out.splitlines()
    assert lines[:2] == [
        "region,date,cases,deaths,recovered,population,tests,occupancy",
        "NC,2020-03-04,1,,,10488084,1,",
    ]
    assert cli("ingest", "--source", "nyt", "--region", "nc", "--csv").out.startswith(
        "region,date,cases,deaths,recovered,population\n"
    )


def test_a_misspelt_region_gets_a_suggestion(cli, mirror):
    ran = cli("run", "--source", "study-states", "--region", "Nort Carolina")
    assert (ran.status, ran.out) == (2, "")
    assert "Did you mean 'North Carolina'" in ran.err


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["run", "--source", "study-states", "--region", "NC"], "The mirror has no"),
        (["run", "--source", "study-state"], "Did you mean 'study-states'"),
        (["run", "--region", "NC"], "Give --source or --file"),
        (["run", "--config", "absent.toml"], "Cannot read absent.toml"),
        (["run", "--until", "2019-01-01"], "none in the dates asked for"),
        (["run", "--project-to", "2030-01-01"], "three years"),
        (["report"], "Run `epifit fit` first"),
    ],
)
def test_bad_input_exits_2_and_never_falls_back_to_the_sample(cli, words, message):
    ran = cli(*words)
    assert (ran.status, ran.out) == (2, "")
    assert message in ran.err
    assert not Path("fits").exists()


@pytest.mark.parametrize("command", [command.callback.__name__ for command in app.registered_commands])
def test_every_command_has_an_example(cli, command):
    assert f"Example: epifit {command}" in cli(command, "--help").out


def test_help_imports_nothing_heavy():
    code = "import sys, epifit.cli.main; print({'numpy', 'pandas', 'numba', 'pydantic'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout == "set()\n"


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="uses process groups")
def test_ctrl_c_stops_the_workers_without_a_traceback(sample):
    pd.concat([sample.to_frame().assign(region=name) for name in "ab"]).to_csv("cases.csv", index=False)
    command = [sys.executable, "-m", "epifit", "fit", "--file", "cases.csv", "--all", "--jobs", "2"]
    process = subprocess.Popen(
        command,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # a background job ignores it
    )
    assert any("2 fits" in line for line in process.stderr)
    time.sleep(1.0)
    os.killpg(process.pid, signal.SIGINT)
    # The pipe closes only when every worker has let go of it.
    assert "Traceback" not in process.communicate(timeout=30)[1]
    assert process.returncode == 130


def test_help_offers_no_flag_that_its_command_would_not_read(cli):
    commands = get_command(app).commands
    for name, read in READ_BY_COMMAND.items():
        shown = (
            {one.name for one in commands[name].params if not getattr(one, "hidden", False)}
            if name in commands
            else set()
        )
        assert shown & epifit.Settings.model_fields.keys() <= read | {
            "compare": {"model"},
            "delays": {"start"},
            "simulate": {"model", "values"},
        }.get(name, set()), name
    assert cli("status", "--seed", 2, "--decimal", ",").status == 0
