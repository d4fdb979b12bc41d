"""What earlier releases stored. These files are never regenerated: every release must read them."""

import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest
import xarray as xr

import epifit

STORED = Path(__file__).parents[1] / "stored"


@pytest.mark.slow
@pytest.mark.parametrize("path", sorted(STORED.glob("*.nc")), ids=lambda path: path.stem)
def test_stored_fits_open_whole(path, tmp_path):
    fit = epifit.open_fit(path)
    assert fit.series.simulated
    assert fit.series.counts[fit.series.reported[0]].iloc[0] == (6 if "windowed" in path.stem else 34)
    page = fit.report(tmp_path).read_text()
    assert "simulated data" in page
    assert ("old default of epifit 0.2" in page) == (fit.sampled and path.stem.endswith("v1"))
    assert ("did not learn the delay to death" in page) == path.stem.endswith(("counts-v2", "dated-v2"))
    assert ("which read holidays" in page) == path.stem.endswith("nowcast-v2")
    assert epifit.open_fit(fit.save("again.nc")).summary() == fit.summary()
    if fit.sampled:  # the stored draws must still mean what they meant
        draws = fit.opening.draws()
        if "nowcast" in path.stem:
            assert fit.summary()["last_week"]["admissions"]["nowcast"]["by"] == "2020-04-27"
        elif "share" in path.stem:
            assert fit.latest.design.signals["visits"].measurement.unit > 0
        elif "daily" not in path.stem:
            np.testing.assert_allclose(
                fit.opening.density.averted(draws)["lives_saved"], draws["lives_saved"], rtol=0.02, atol=1
            )
        for name, saved in fit.latest.density.averted(fit.draws()).items() if fit.has_doses else ():
            np.testing.assert_allclose(saved, fit.draws()[name], rtol=1e-4)
        for part in fit.windows:
            stored = sum(weeks.sum(f"{name}_week") for name, weeks in part.groups["log_likelihood"].items())
            density, values = part.density, part.draws()
            if path.stem.endswith(("v1", "v2", "v3")):
                again = density.total_log_likelihood(values)
            else:  # each report is given all the others
                again = sum(one.sum(axis=0) for one in density.log_likelihoods(values, density.means(values)).values())
            np.testing.assert_allclose(again, stored.to_numpy().ravel(), atol=1.0)
    else:
        residuals = fit.latest.least_squares.residuals(
            fit.latest.least_squares.coordinates(fit.latest.best_values), (1e-6, 1e-6)
        )
        assert (residuals**2).sum() == pytest.approx(fit.latest.objective_value, rel=1e-3)


def test_format_1_gives_the_answers_that_release_0_2_computed_from_it():
    one, long = (epifit.open_fit(STORED / f"simulated-{kind}-v1.nc") for kind in ("counts", "windowed"))
    assert one.lives_saved("2020-06-01") == pytest.approx((6852.54, 2807.21, 16343.63), rel=1e-4)
    assert long.lives_saved("2020-07-01") == pytest.approx((138424.4, 29953.08, 294872.9), rel=1e-4)
    assert (len(long.windows), long.lives_saved(long.series.last_date)) == (2, None)
    assert long.weekly().query("series == 'deaths'")["reported"].sum() == long.series.counts["deaths"].iloc[-1]
    assert long.scenarios()["deaths"].isel(date=-1).median("draw").to_numpy() == pytest.approx(
        [78.4535, 159209.7, 28.1084], rel=1e-4
    )


@pytest.mark.slow
@pytest.mark.parametrize("with_state", [True, False])
def test_a_fit_with_the_old_default_is_marked_and_redone(cli, with_state):
    folder = Path("fits/sample/simulated/auto")
    folder.mkdir(parents=True)
    shutil.copy(STORED / "simulated-counts-v1.nc", folder / "fit.nc")
    (folder / "report.html").touch()
    if with_state:
        shutil.copy(STORED / "simulated-state-v1.json", folder / "state.json")
    assert "ok, old default" in cli("status").out
    (old,) = cli("status", "--json").json
    assert (old["outdated"], round(old["lives_saved"]["median"])) == (True, 2256)

    job = [] if with_state else ["--source", "sample", "--region", "simulated", "--until", "2020-04-27"]
    (new,) = cli("refit", *job, "--json").json
    assert (new["status"], new["model"], new["outdated"]) == ("ok", "flexible-alpha", False)
    assert [path.read_bytes() for path in folder.glob("history/*.nc")] == [
        (STORED / "simulated-counts-v1.nc").read_bytes()
    ]
    assert cli("refit", "--json").json[0]["status"] == "unchanged"


def test_an_adaptive_fit_of_release_0_3_is_to_be_redone():
    fit = epifit.open_fit(STORED / "simulated-nowcast-v2.nc")
    assert (fit.outdated, fit.summary()["outdated"]) == (True, True)
    assert "epifit 0.3, which read holidays" in fit.summary()["warnings"][0]


def test_a_first_wave_of_release_0_3_is_to_be_redone_and_keeps_its_meaning():
    fit = epifit.open_fit(STORED / "simulated-counts-v2.nc")
    assert (fit.outdated, fit.summary()["outdated"]) == (True, True)
    assert "death_delay" not in fit.draws()
    assert "nobody changing anything" in fit._repr_html_()


@pytest.mark.slow
@pytest.mark.parametrize("name", ["counts-v2", "windowed-v1", "paper-v1", "whole-v3"])
def test_a_fit_that_is_saved_again_is_the_same_to_xarray_and_to_us(name):
    fit = epifit.open_fit(STORED / f"simulated-{name}.nc")
    with xr.open_datatree(fit.save("again.nc"), engine="h5netcdf") as theirs:
        xr.testing.assert_identical(theirs.load(), fit.to_datatree())
    xr.testing.assert_equal(epifit.open_fit("again.nc").to_datatree(), fit.to_datatree())


@pytest.mark.filterwarnings("error::UserWarning")
def test_a_file_that_is_no_whole_fit_is_refused_in_plain_words():
    with h5py.File("other.h5", "w") as other:
        other["numbers"] = [1, 2]
    whole = (STORED / "simulated-paper-v3.nc").read_bytes()
    for content in (b"", b"CDF\x01", whole[:5000], Path("other.h5").read_bytes()):
        Path("fit.nc").write_bytes(content)
        with pytest.raises(epifit.StoreError, match="is damaged, or is not an epifit fit"):
            epifit.open_fit("fit.nc")


def test_format_2_keeps_its_floor_on_dispersion_and_its_sources_facts():
    counts, nowcast = (epifit.open_fit(STORED / f"simulated-{kind}-v2.nc") for kind in ("counts", "nowcast"))
    assert {signal.noise.least_dispersion for signal in counts.latest.design.signals.values()} == {0.05}
    assert (nowcast.series.publication.northern, counts.series.publication.northern) == (True, False)
