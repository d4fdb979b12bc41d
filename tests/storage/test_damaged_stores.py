"""Damage never drops a job, reads as ok, or costs the last good fit."""

import json
from pathlib import Path

import pytest

import epifit

pytestmark = pytest.mark.slow
BEST_ONLY = "--source", "sample", "--no-sample", "--jobs", 1, "--json", "--model"
DAMAGES = {
    "cut short": lambda text: text[: len(text) // 2],
    "empty": lambda text: "",
    "no job": lambda text: json.dumps({"region": "a"}),
    "wrong types": lambda text: json.dumps(json.loads(text) | {"job": 5, "summary": []}),
}


def fitted(cli, model, *words):
    return Path(cli("fit", *BEST_ONLY, model, *words).json[0]["path"])


@pytest.mark.parametrize("damage", DAMAGES)
def test_a_job_whose_state_is_damaged_is_named_and_the_others_go_on(cli, damage):
    state = fitted(cli, "sird").with_name("state.json")
    fitted(cli, "virus-pool")
    state.write_text(DAMAGES[damage](state.read_text()))
    for command in ("refit", "status"):
        ran = cli(command, "--json", "--jobs", 1)
        (error,) = [one["error"] for one in ran.json if one["status"] == "failed"]
        assert (ran.status, len(ran.json), "state.json is damaged" in error) == (1, 2, True)
    fitted(cli, "sird")
    assert cli("status").status == 0


def flipped(content):
    """One bit of a count, which leaves the file readable."""
    place = content.index(epifit.load("sample").counts["cases"].to_numpy()[-3:].tobytes())
    return content[:place] + bytes([content[place] ^ 1]) + content[place + 1 :]


@pytest.mark.parametrize("damage", [lambda content: content[:5000], flipped], ids=["cut short", "one bit"])
def test_prune_keeps_the_last_fit_that_is_sound(cli, damage):
    for seed in (1, 2, 3):
        path = fitted(cli, "sird", "--seed", seed)
    path.write_bytes(damage(path.read_bytes()))
    assert "damaged" in cli("status", "--json").json[0]["error"]
    assert len(cli("prune", "--keep", 0, "--json").json) == 1
    (kept,) = path.parent.glob("history/*.nc")
    assert epifit.open_fit(kept).premises.seed == 2
    assert cli("refit", "--json", "--jobs", 1).json[0]["status"] == "ok"
