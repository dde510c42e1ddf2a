"""A typical week or day, from logs whose volumes are known."""

import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import retrialkit as rk

USUAL = [30, 24, 24, 24, 20, 8, 0]  # calls an hour, by weekday


def log_of(days, changes=()):
    """Evenly spread calls from 9:00 to 17:00, or to noon on Saturdays. Mondays' are longer."""
    rows = []
    for day in pd.date_range("2027-03-01", periods=days):
        factor, hours = dict(changes).get(f"{day:%m-%d}", (1, range(24)))
        count, closing = int(factor * USUAL[day.weekday()]), 12 if day.weekday() == 5 else 17
        for hour in (hour for hour in hours if 9 <= hour < closing):
            starts = day + pd.to_timedelta(3600 * hour + 7 + 3593 * np.arange(count) // count, "s")
            rows += [(start, 5, 200 if day.weekday() else 300, "answered") for start in starts]
    return pd.DataFrame(rows, columns=["start", "wait", "handle_time", "outcome"])


def test_closed_partial_and_unusual_days_are_named_and_do_not_count():
    changes = {
        "03-01": (1, range(13, 24)),
        "03-10": (1, [9, 10, 14, 15, 16]),
        "03-16": (3, range(24)),
        "03-26": (0, []),
        "03-29": (1, range(11)),
    }
    week = rk.fit(log_of(29, changes)).forecast("1h", average="week")
    days = dict(zip(["Mon", "Tue", "Wed", "Thu", "Fri", "Sat"], USUAL, strict=False))
    assert week["day"].value_counts().to_dict() == dict.fromkeys(days, 8) | {"Sat": 3}
    assert_allclose(week["calls"], week["day"].map(days), rtol=0, atol=0.01)
    assert week["handle_time (s)"].tolist() == [300] * 8 + [200] * 35
    notes = " ".join(week.attrs["notes"])
    assert [
        day for day in pd.date_range("2027-03-01", periods=29).strftime("%m-%d") if day in notes
    ] == list(changes)
    assert rk.staff(week).attrs["starts"][8] == 86400 + 9 * 3600


def test_a_typical_day_is_the_mean_of_the_open_days():
    day = rk.fit(log_of(19, {"03-03": (0, [])})).forecast("1h", average="day")
    assert list(day) == ["start", "calls", "handle_time (s)"]
    assert day["calls"][0] == pytest.approx((3 * 122 - 24 + 2 * 8) / 16, rel=0, abs=0.01)


def test_two_halves_of_a_weekday_make_a_whole_and_one_half_is_warned_of():
    halves = {"03-01": (1, range(12, 24)), "03-08": (1, range(14))}
    week = rk.fit(log_of(8, halves)).forecast("1h", average="week")
    assert week.query("day == 'Mon'")["calls"].tolist() == [30] * 8
    notes = rk.fit(log_of(4, halves)).forecast("1h", average="week").attrs["notes"]
    assert "only one of its weekday: Mon 2027-03-01" in notes[0]
    assert "no Fri, Sat, Sun" in notes[-1]


def noisy_log(mean_of, seed):
    """Four weeks of random calls, 20 in a half hour. `mean_of` gives each start's mean time."""
    rng, days = np.random.default_rng(seed), pd.date_range("2027-03-01", periods=28)
    starts = pd.DatetimeIndex(
        np.concatenate(
            [day + pd.to_timedelta(rng.uniform(9, 17, rng.poisson(320)), "h") for day in days]
        )
    )
    times = mean_of(starts) * rng.exponential(size=starts.size)
    return pd.DataFrame({"start": starts, "wait": 1, "handle_time": times, "outcome": "answered"})


def test_handling_times_that_differ_by_chance_alone_are_pooled():
    """Each interval has 80 calls, whose own mean is off by 11% (one standard error)."""
    week = rk.fit(noisy_log(lambda starts: 300, seed=0)).forecast(average="week")
    assert_allclose(week["handle_time (s)"], 300, rtol=0.08, atol=0)
    stated = int(re.search(r"may differ by (\d+)%", " ".join(week.attrs["notes"]))[1])
    assert stated == pytest.approx(200 * (week["calls"] / 20).std(), rel=0.15, abs=0)


def test_handling_times_that_truly_differ_stay_apart():
    def mean_of(starts):
        return 300 * np.where(starts.hour >= 15, 1.5, 1) * np.where(starts.day_of_week == 5, 0.6, 1)

    week = rk.fit(noisy_log(mean_of, seed=1)).forecast(average="week")
    dates = week["day"].map({"Sat": "2027-03-06 "}).fillna("2027-03-01 ")
    errors = week["handle_time (s)"] / mean_of(pd.DatetimeIndex(dates + week["start"])) - 1
    assert errors.std() < 0.06


def test_a_week_needs_weekdays():
    log = log_of(1).assign(start=lambda frame: frame["start"].dt.strftime("%H:%M:%S"))
    with pytest.raises(ValueError, match="average='day'"):
        rk.fit(log).forecast(average="week")
