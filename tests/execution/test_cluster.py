"""A real dask scheduler and workers, on loopback with the dashboard off."""

import os
import pickle
import signal
from pathlib import Path

import pandas as pd
import pytest

import epifit
from epifit.execution import cluster
from epifit.models.registry import WithModelFiles, get_model

distributed = pytest.importorskip("distributed")


def local_cluster(workers, **options):
    return distributed.LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        **options,
    )


@pytest.mark.slow
def test_with_no_worker_it_says_so_and_ends(cli, monkeypatch):
    monkeypatch.setattr(cluster, "_QUIET_SECONDS", 0.1)
    with local_cluster(0) as local:
        ran = cli("fit", "--scheduler", local.scheduler_address, "--timeout", 1.5)
    assert ran.status == 1
    assert "has no worker" in ran.err
    assert "had no worker for 1.5 s" in ran.err


@pytest.mark.slow
def test_a_hung_worker_is_replaced():
    tasks = ["1 + 1", "__import__('time').sleep(600)", "3", "4"]
    with local_cluster(1) as local:
        results = dict(cluster.run_on_cluster(eval, tasks, local.scheduler_address, timeout=1.0, grace=1.0))
    assert "time-out" in results.pop(1).reason
    assert results == {0: 2, 2: 3, 3: 4}


@pytest.mark.slow
def test_a_hung_worker_with_no_nanny_is_removed():
    with (
        local_cluster(1, processes=False, protocol="tcp://") as local,
        distributed.Client(local, set_as_default=False) as client,
    ):
        tasks = ["__import__('time').sleep(5)"]
        ((_, result),) = cluster.run_on_cluster(eval, tasks, local.scheduler_address, timeout=0.5)
        assert "time-out" in result.reason
        assert client.nthreads() == {}


@pytest.mark.slow
def test_a_worker_does_not_keep_the_call_stacks_of_a_task():
    task = "def only_in_the_task(): __import__('time').sleep(1.5)\nonly_in_the_task()"
    with local_cluster(1) as local, distributed.Client(local, set_as_default=False) as client:
        list(cluster.run_on_cluster(exec, [task], local.scheduler_address))
        sampled = str(client.profile())
    assert "run_parcel" in sampled
    assert "only_in_the_task" not in sampled


def test_versions_are_compared_before_anything_is_unpickled():
    with pytest.raises(RuntimeError, match=r"a worker has numpy .*, not 1\.0\.0"):
        cluster._version_guard({"numpy": "1.0.0"})(b"not a pickle", "", 0)


def test_a_worker_runs_the_model_file_that_it_is_sent(tmp_path):
    path, source = tmp_path / "mine.py", next((Path(__file__).parents[2] / "examples").rglob("*.py")).read_text()
    path.write_text(f"{source}\nobject.__setattr__(MODEL, 'name', 'as-sent')\n")
    work = WithModelFiles.of(get_model, [f"{path}:MODEL"])
    path.write_text(f"{source}\nobject.__setattr__(MODEL, 'name', 'workers-own')\n")
    assert pickle.loads(pickle.dumps(work))(f"{path}:MODEL").name == "as-sent"


@pytest.mark.slow
def test_dask_gives_the_local_draws_though_a_worker_is_killed(sample, tmp_path):
    one = sample.between(until="2020-04-06").to_frame()
    pd.concat([one.assign(region=name) for name in "abcde"]).to_csv("cases.csv", index=False)
    options = {"file": "cases.csv", "all": True, "model": "sird"}
    with local_cluster(2) as local, distributed.Client(local, set_as_default=False) as client:
        (elsewhere := tmp_path / "elsewhere").mkdir()
        client.run(os.chdir, elsewhere)  # so the workers see none of our files
        victims = list(client.run(os.getpid).values())[:1]

        def kill_one(stage, done):
            if done > 0 and victims:
                os.kill(victims.pop(), signal.SIGKILL)

        remote = epifit.run(
            epifit.Settings(**options, scheduler=local.scheduler_address, out="remote"), False, kill_one
        )
        assert not victims
        forecasting = {"source": "sample", "until": "2020-04-25"}
        theirs = epifit.forecast_regions(epifit.Settings(**forecasting, scheduler=local.scheduler_address))
        assert theirs.to_json() == epifit.forecast_regions(epifit.Settings(**forecasting)).to_json()
        assert not list(elsewhere.iterdir())
    here = epifit.run(epifit.Settings(**options, jobs=1), False)
    for theirs, ours in zip(remote.to_json(), here.to_json(), strict=True):
        assert epifit.open_fit(theirs["path"]).posterior.equals(epifit.open_fit(ours["path"]).posterior)


@pytest.mark.parametrize("command", ["fit", "forecast", "backtest"])
def test_a_bad_scheduler_address_is_named(cli, monkeypatch, command):
    monkeypatch.setattr(cluster, "_CONNECT_SECONDS", 0.2)
    ran = cli(command, "--scheduler", "nonsense://127.0.0.1:1")
    assert ran.status == 2
    assert "Cannot reach a dask scheduler" in ran.err
