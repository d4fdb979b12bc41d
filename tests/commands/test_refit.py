import errno
import gc
import os
import shutil
import subprocess
import sys
import time
import weakref
from dataclasses import replace
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from filelock import FileLock, Timeout
from matplotlib.figure import Figure

import epifit
from epifit.commands import report
from epifit.commands.jobs import task
from epifit.commands.jobs.staleness import why_stale
from epifit.fit.inference.starts import warm_state
from epifit.mcmc.sampler import Budget
from epifit.publication import Publication
from epifit.storage import checkpoint, netcdf
from epifit.storage.region_store import locked
from epifit.summary import Summary
from plans import with_budget

ROOT = Path(__file__).parents[2]
CONFIG = 'file = "cases.csv"\nall = true\nmodel = "sird"\nno_sample = true\njobs = 1\n'


@pytest.fixture
def table(sample):
    """Two simulated regions, and a config.toml that fits them in a moment."""
    one = sample.between(until="2020-04-20").to_frame()
    table = pd.concat([one.assign(region="east"), one.assign(region="west")], ignore_index=True)
    table.to_csv("cases.csv", index=False)
    Path("config.toml").write_text(CONFIG)
    return table


def statuses(ran):
    return [facts["status"] for facts in ran.json]


def on_disk():
    return {
        path: path.stat().st_mtime_ns for path in Path("fits").rglob("*") if path.is_file() and path.name != ".lock"
    }


def revise(table, region="west"):
    table.loc[(table["region"] == region) & (table["date"] == "2020-04-01"), "deaths"] += 3
    table.to_csv("cases.csv", index=False)


@pytest.mark.slow
def test_only_what_changed_is_refitted_and_history_is_kept(cli, table):
    assert statuses(cli("refit", "--json")) == ["ok", "ok"]
    before = on_disk()
    assert statuses(cli("refit", "--json")) == ["unchanged", "unchanged"]
    assert on_disk() == before

    revise(table)
    ran = cli("refit", "--json")
    assert statuses(ran) == ["unchanged", "ok"]
    assert "Revised: deaths on 1 day(s), most of all on 2020-04-01" in Path(ran.json[1]["report"]).read_text()
    assert statuses(cli("refit", "--seed", 2, "--json")) == ["ok", "ok"]
    assert [facts["earlier_fits"] for facts in cli("status", "--json").json] == [1, 2]
    assert len(epifit.open_fit(ran.json[1]["path"]).lineage.earlier) == 2

    assert len(cli("prune", "--keep", 1, "--dry-run", "--json").json) == 1
    assert len(list(Path("fits").rglob("*.nc"))) == 5
    cli("prune", "--keep", 1)
    assert [epifit.open_fit(path).settings.seed for path in sorted(Path("fits").glob("*/west/**/*.nc"))] == [2, 1]


@pytest.mark.slow
def test_with_no_data_named_it_repeats_the_stored_jobs(cli, table):
    cli("run", "--region", "west")
    Path("config.toml").unlink()
    assert statuses(cli("refit", "--json")) == ["unchanged"]
    revise(table)
    assert [(facts["region"], facts["model"], facts["status"]) for facts in cli("refit", "--json").json] == [
        ("west", "sird", "ok")
    ]


@pytest.mark.slow
def test_a_failure_keeps_the_last_good_fit_marked_stale(cli, table):
    good = Path(cli("refit", "--json").json[1]["path"])
    content = good.read_bytes()
    table[(table["region"] == "east") | (table["date"] < "2020-03-10")].to_csv("cases.csv", index=False)
    ran = cli("refit", "--json")
    assert (ran.status, statuses(ran), ran.json[1]["stale"]) == (1, ["unchanged", "failed"], True)
    shown = cli("status").out
    assert "failed, stale" in shown
    assert "a fit needs 4" in shown

    Path("cases.csv").unlink()
    ran = cli("refit", "--json")
    assert (ran.status, statuses(ran)) == (1, ["failed", "failed"])
    table.to_csv("cases.csv", index=False)
    assert statuses(cli("refit", "--json")) == ["unchanged", "unchanged"]
    assert good.read_bytes() == content
    assert cli("status").status == 0


@pytest.mark.slow
def test_a_mistyped_flag_leaves_the_stored_job_alone(cli, table):
    cli("run", "--region", "west")
    Path("config.toml").unlink()
    before = on_disk()
    ran = cli("refit", "--column", "cases=casess")
    assert (ran.status, on_disk()) == (2, before)
    assert cli("refit", "--signals", "occupancy").status == 1
    ran = cli("refit", "--json")
    assert (ran.status, statuses(ran)) == (0, ["unchanged"])


@pytest.mark.slow
def test_a_url_that_is_gone_fails_although_there_is_a_cache(cli, table, server):
    content = Path("cases.csv").read_bytes()
    good = 200, {"Content-Length": len(content)}, content
    Path("config.toml").write_text(CONFIG.replace("cases.csv", f"{server.url}/cases.csv?key=secret"))
    for reply, status, expected in [
        (good, 0, "ok"),
        ((404, {}, b""), 1, "failed"),
        ((404, {}, b""), 1, "failed"),
        ((200, {}, b"<html>moved</html>"), 1, "failed"),
        (good, 0, "unchanged"),
    ]:
        server.replies = [reply]
        ran = cli("refit", "--json")
        assert (ran.status, statuses(ran), ran.json[0]["stale"]) == (status, [expected] * 2, bool(status))
        assert cli("status").status == status
        index = next(Path("fits").glob("*/index*.html")).read_text()
        assert ("What failed" in index) == bool(status)
        assert "secret" not in ran.out + ran.err + index


@pytest.mark.slow
def test_old_data_are_stale(cli, table):
    assert cli("refit", "--max-age", 10, "--until", "2020-04-30").status == 0
    assert cli("refit", "--max-age", 2, "--until", "2020-04-30").status == 1
    ran = cli("refit", "--max-age", 10, "--json")
    assert (ran.status, ran.json[0]["stale"]) == (1, True)
    assert "The data end on 2020-04-20" in ran.err
    assert statuses(cli("refit", "--json")) == ["unchanged", "unchanged"]


def test_a_live_source_that_stands_still_is_stale(sample):
    live = replace(sample, publication=Publication(live=True))
    fresh, old = (Summary(region="", model="", status="ok", fitted_at=str(day)) for day in (date.today(), "2021-01-01"))
    found = [why_stale(*case, epifit.Settings()) for case in ((live, fresh), (sample, old), (live, old))]
    assert found[:2] == [None, None]
    assert "have not changed in over 21 days" in found[2]


@pytest.mark.slow
def test_unchanged_does_not_hide_unconverged(cli, table, monkeypatch):
    Path("config.toml").write_text('file = "cases.csv"\nregion = "east"\nalpha = "adaptive"\nperiod = "week"\n')
    with_budget(monkeypatch, Budget(max_steps=20))
    assert [statuses(cli("refit", "--json")) for _ in range(2)] == [["unconverged"]] * 2


def test_report_writes_under_the_lock(cli, table, monkeypatch):
    cli("fit", "--region", "west")
    write = report.write_files

    def checked(folder, files):
        with pytest.raises(Timeout):
            FileLock(folder.parents[1] / ".lock").acquire(timeout=0)
        return write(folder, files)

    monkeypatch.setattr(report, "write_files", checked)
    assert cli("report").status == 0


@pytest.mark.slow
def test_a_table_that_is_open_elsewhere_does_not_cost_the_report(cli, table, monkeypatch):
    page = Path(cli("refit", "--json").json[1]["report"])
    held, old = next(page.parent.glob("tables/*.csv")), page.read_bytes()
    revise(table)

    def as_on_windows(act):
        def guarded(path, *target, **options):
            if held in [one.absolute() for one in (path, *target)]:
                raise PermissionError(errno.EACCES, "in use")
            return act(path, *target, **options)

        return guarded

    for name in ("unlink", "replace"):
        monkeypatch.setattr(Path, name, as_on_windows(getattr(Path, name)))
    ran = cli("refit")
    assert ran.status == 1
    assert "Close it if another program has it open" in ran.err
    assert page.read_bytes() != old


@pytest.mark.slow
def test_a_time_out_fails_only_that_attempt(cli, table):
    cli("refit")
    revise(table)
    ran = cli("refit", "--timeout", 1e-9, "--json")
    assert (ran.status, statuses(ran)) == (1, ["unchanged", "failed"])
    assert "time-out" in ran.err


@pytest.mark.slow
@pytest.mark.parametrize(("command", "module", "step"), [("run", task, "perform"), ("report", report, "summarise")])
def test_one_regions_figures_are_freed_before_the_next(cli, table, monkeypatch, request, command, module, step):
    cli("fit")
    figures, alive, perform = [], [], getattr(module, step)

    def watched(*arguments):
        alive.append([figure() is not None for figure in figures])
        figures.append(weakref.ref(Figure()))
        return perform(*arguments)

    monkeypatch.setattr(module, step, watched)
    request.addfinalizer(gc.enable)
    gc.disable()
    assert cli(command).status == 0
    assert alive == [[], [False]]


@pytest.mark.slow
def test_a_full_disk_loses_nothing(cli, table, monkeypatch):
    good = Path(cli("refit", "--json").json[1]["path"])
    content = good.read_bytes()
    revise(table)

    def full(descriptor):
        raise OSError(errno.ENOSPC, "full")

    monkeypatch.setattr(os, "fsync", full)
    ran = cli("refit", "--region", "west")
    assert ran.status == 1
    assert "No space left on device" in ran.err
    assert good.read_bytes() == content
    assert not list(Path("fits").rglob("*.partial"))


@pytest.mark.slow
def test_a_damaged_fit_is_named_kept_and_replaced(cli, table):
    path = Path(cli("refit", "--json").json[0]["path"])
    path.write_bytes(damaged := path.read_bytes()[:3000])
    assert "is damaged" in cli("status", "--json").json[0]["error"]
    assert cli("report", path).status == 2
    ran = cli("refit", "--json")
    assert statuses(ran) == ["ok", "unchanged"]
    assert "is damaged" in ran.err
    assert [old.read_bytes() for old in path.parent.glob("history/*.nc")] == [damaged]


@pytest.mark.slow
def test_a_newer_format_is_left_alone(cli, table, monkeypatch):
    with monkeypatch.context() as later:
        later.setattr(netcdf, "FORMAT_VERSION", 99)
        path = Path(cli("refit", "--json").json[1]["path"])
    content = path.read_bytes()
    revise(table)
    assert "format version 99" in cli("refit", "--json").json[1]["error"]
    assert path.read_bytes() == content


@pytest.mark.slow
def test_a_warm_refit_agrees_with_a_cold_one(sample, sample_fit):
    earlier = epifit.fit_region(sample.between(until="2020-06-29"), seed=5)
    warm = epifit.fit_region(sample, seed=5, previous=earlier)
    assert (warm.provenance["start"], warm.status) == ("warm", "ok")
    assert len(warm.latest.density.names) >= len(earlier.latest.density.names)
    for name in (*warm.latest.density.names, "lives_saved"):
        ours, cold = warm.draws()[name], sample_fit.draws()[name]
        error = 0.5 * np.sqrt(1 / warm.diagnosis.ess_bulk[name] + 1 / sample_fit.diagnosis.ess_bulk[name])
        assert abs(np.mean(ours < np.median(cold)) - 0.5) < 4 * error, name


@pytest.mark.slow
def test_a_proposal_that_this_release_cannot_read_is_not_started_from(sample_fit):
    posterior, group = sample_fit.latest.density, sample_fit.latest.groups["warm_start"]
    assert warm_state(posterior, group, None, Budget(), np.random.default_rng(0)) is not None
    as_in_0_3 = group.assign_attrs(layout=group.attrs["layout"].replace("flow_slopes", "flow_second"))
    assert warm_state(posterior, as_in_0_3, None, Budget(), np.random.default_rng(0)) is None


@pytest.mark.slow
def test_a_warm_start_that_no_longer_fits_falls_back(sample):
    early = sample.between(until="2020-04-06")
    counts = early.counts.assign(cases=early.counts["cases"] * 20, deaths=early.counts["deaths"] * 40)
    revised = epifit.CaseSeries(early.region, counts, early.population)
    options = {"start": "2020-02-10", "priors": {"seed_size": {"median": 50}}}
    fit = epifit.fit_region(revised, "sird", previous=epifit.fit_region(early, "sird", **options), **options)
    assert fit.provenance["start"] == "cold"
    assert fit.posterior.equals(epifit.fit_region(revised, "sird", **options).posterior)


@pytest.mark.slow
def test_an_interrupted_fit_resumes_to_the_same_draws(cli, monkeypatch):
    monkeypatch.setattr(checkpoint, "_EVERY_SECONDS", 0.0)
    settings = epifit.Settings(source="sample", model="sird", until="2020-04-06")

    def interrupt(stage, done):
        if stage == "warming up" and done > 0.3:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        epifit.run(settings, report=False, progress=interrupt)
    ran = cli("fit", "--model", "sird", "--until", "2020-04-06", "--json")
    assert "Resuming" in ran.err
    unbroken = epifit.fit_region(epifit.load("sample", until="2020-04-06"), "sird")
    assert epifit.open_fit(ran.json[0]["path"]).posterior.equals(unbroken.posterior)
    assert not list(Path("fits").rglob("*.npz"))


def test_a_second_run_waits_and_a_killed_one_leaves_no_lock():
    hold = (
        "from epifit.storage.region_store import locked, Path; import time\nwith locked(Path('fits')): print('in', "
        "flush=True); time.sleep(60)"
    )
    with locked(Path("fits")):
        other = subprocess.Popen(
            [sys.executable, "-c", f"import logging; logging.basicConfig(level='INFO')\n{hold}"],
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
        )
        assert "Waiting for another" in other.stdout.readline()
    assert other.stdout.readline() == "in\n"
    other.kill()
    other.communicate()
    with locked(Path("fits")):
        assert other.returncode < 0


@pytest.mark.slow
def test_revised_history_refits_peru(cli, mirror, monkeypatch):
    words = ("refit", "--source", "jhu", "--region", "Peru", "--until", "2020-06-30", "--no-sample", "--json")
    monkeypatch.setenv("EPIFIT_MIRROR", str(mirror / "editions" / "jhu-2020-07"))
    assert cli(*words).json[0]["deaths_observed"] == 9677
    monkeypatch.setenv("EPIFIT_MIRROR", str(mirror))
    (facts,) = cli(*words).json
    assert (facts["status"], facts["deaths_observed"]) == ("ok", 37898)
    assert statuses(cli(*words)) == ["unchanged"]


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("sh"), reason="needs a POSIX shell")
def test_the_cron_line_runs(table, tmp_path):
    home = tmp_path / "home"
    (home / "epifit").mkdir(parents=True)
    (home / "epifit" / ".venv").symlink_to(sys.prefix)
    (home / "epifit" / "config.toml").write_text(
        CONFIG.replace("cases.csv", str(tmp_path / "cases.csv")).replace("all = true", 'region = "east"')
    )
    command = (ROOT / "examples/scheduling/crontab").read_text().splitlines()[-1].split(maxsplit=5)[5]
    began = time.time()
    ran = subprocess.run(
        ["sh", "-c", command], env={"HOME": str(home), "PATH": os.defpath}, capture_output=True, text=True, check=True
    )
    assert ran.stdout == ""
    assert next(home.rglob("report.html")).stat().st_mtime > began


@pytest.mark.slow
def test_a_current_fit_is_not_read_when_there_is_no_total_to_add_it_to(cli, table, monkeypatch):
    cli("refit")
    revise(table)
    read, from_bytes = [], netcdf.from_bytes
    monkeypatch.setattr(netcdf, "from_bytes", lambda content, path: read.append(path) or from_bytes(content, path))
    assert statuses(cli("refit", "--json")) == ["unchanged", "ok"]
    assert [path.parents[1].name for path in read] == ["west"]
    assert "2 of 2 regions were fitted" in next(Path("fits").glob("*/index*.html")).read_text()
