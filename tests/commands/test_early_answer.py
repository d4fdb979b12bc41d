"""One region's answer comes before its report, and is the same whichever core sampled early saturation."""

import json
import subprocess
import sys

import pytest

import epifit
from epifit.execution.processes import usable_cores


def test_the_answer_is_given_before_the_report_is_drawn():
    events = []
    settings = epifit.Settings(source="sample", model="sird", no_sample=True)
    result = epifit.run(settings, progress=lambda stage, _: events.append(stage), answered=events.append)
    assert events.index(result.regions[0]) < events.index("writing the report")


@pytest.mark.slow
def test_the_answer_is_printed_once(cli):
    lines = cli("run", "--model", "sird", "--no-sample").out.splitlines()
    assert (len(set(lines)), lines[-1][:7]) == (len(lines), "Report:")


@pytest.mark.slow
@pytest.mark.skipif(usable_cores() < 2, reason="there is no idle core")
def test_the_estimate_with_early_saturation_is_the_same_on_an_idle_core(cli):
    command = [sys.executable, "-m", "epifit", "fit", "--json", "--out", "beside"]
    (beside,) = json.loads(subprocess.run(command, check=True, capture_output=True).stdout)
    (alone,) = cli("fit", "--json", "--jobs", "1").json
    assert beside["lives_saved_early_saturation"] == alone["lives_saved_early_saturation"]
