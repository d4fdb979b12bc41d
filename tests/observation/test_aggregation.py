import numpy as np
import pandas as pd
import pytest

from epifit.calendar import Weeks
from epifit.observation.aggregation import weekly_counts

FIRST = pd.Timestamp("2020-03-01")


def weekly(totals):
    reported = pd.Series(totals, pd.date_range(FIRST, periods=len(totals)), dtype=float)
    found, repairs, *_ = weekly_counts(
        reported, "cases", Weeks.ending(reported.index[-1]), FIRST - pd.Timedelta(days=1), True
    )
    return found, [repair.text for repair in repairs]


def test_weeks_end_on_the_last_day():
    found, notes = weekly(np.arange(1, 18) * 10)
    assert (found.counts.tolist(), found.lengths.tolist(), notes) == ([30, 70, 70], [3, 7, 7], [])


def test_weekly_reporting_is_no_backlog():
    found, notes = weekly(np.cumsum([0, 0, 0, 0, 0, 0, 700] * 8))
    assert found.counts.tolist() == [700] * 8
    assert "backlog" not in " ".join(notes)


def test_weeks_follow_the_batches_when_the_data_end_between_two():
    found, _ = weekly(np.cumsum([700, 0, 0, 0, 0, 0, 0] * 8))
    assert (found.counts.tolist(), found.ends[-1]) == ([700] * 8, FIRST + pd.Timedelta(days=49))


def test_a_missing_week_joins_the_next():
    totals = np.arange(1.0, 29.0)
    totals[7:14] = np.nan
    found, _ = weekly(totals)
    assert (found.counts.tolist(), found.lengths.tolist()) == ([7, 14, 7], [7, 14, 7])


def test_a_lasting_fall_is_spread_back_and_noted():
    found, notes = weekly(np.repeat([37, 37, 23, 26], 7))
    assert found.counts.tolist() == [23, 0, 0, 3]
    assert "fell from 37 to 23" in notes[0]


def test_a_slip_of_the_pen_is_left_out():
    totals = np.arange(1.0, 29.0) * 10
    totals[13] = 1400
    found, notes = weekly(totals)
    assert (found.counts.tolist(), found.lengths.tolist()) == ([70, 60, 80, 70], [7, 6, 8, 7])
    assert "2020-03-14 is out of line" in notes[0]


def test_a_backlog_is_spread_back_and_keeps_the_total():
    daily = np.full(56, 40)
    daily[38] += 1800
    found, notes = weekly(daily.cumsum())
    assert found.counts.sum() == daily.sum()
    assert found.counts.max() < 650
    assert "backlog" in notes[0]


def test_a_series_that_stops_is_not_read_as_zeros():
    found, notes = weekly(np.cumsum([100] * 28 + [0] * 21))
    assert found.counts.tolist() == [700] * 4
    assert "Reporting was taken to have stopped" in notes[0]
    assert weekly(np.cumsum([1] * 28 + [0] * 21))[0].counts.tolist() == [7] * 4 + [0] * 3


@pytest.mark.parametrize(
    ("before", "weeks", "batch", "joined"),
    [(3, 8, 190, True), (3, 8, 12, False), (1, 8, 190, False), (3, 2, 60, False)],
)
def test_weeks_of_silence_that_end_in_a_batch_are_a_pause_even_in_a_quiet_series(before, weeks, batch, joined):
    found, notes = weekly(np.cumsum([before] * 28 + [0] * (7 * weeks + 6) + [batch]))
    assert found.counts.tolist() == [7 * before] * 4 + [0] * (0 if joined else weeks) + [batch]
    assert any("pause" in note for note in notes) == joined


@pytest.mark.parametrize("seed", range(40))
def test_any_series_gives_whole_counts_that_sum_to_its_last_total_that_was_kept(seed):
    rng = np.random.default_rng(seed)
    totals = np.maximum(np.cumsum(rng.poisson(30, 70) + rng.choice([0, -200, 900], 70, p=[0.9, 0.05, 0.05])), 0).astype(
        float
    )
    totals[:-2][rng.random(68) < 0.3] = np.nan
    found, _ = weekly(totals)
    assert (found.counts >= 0).all()
    assert (found.counts % 1 == 0).all()
    assert found.counts.sum() == totals[(found.ends[-1] - FIRST).days]
    assert found.ends[-1] >= FIRST + pd.Timedelta(days=66)
