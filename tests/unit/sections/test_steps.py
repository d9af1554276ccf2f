"""Where steps begin and end."""

from datetime import UTC, date, datetime, timedelta

import pytest
import time_machine

import kclique_db as kc
from kclique_db.result import written

NOW = datetime(2026, 6, 10, 12, tzinfo=UTC)


def cuts(times, step, **options):
    rows = [{"src": 1, "dst": 2, "at": time} for time in times]
    with time_machine.travel(NOW, tick=False):
        found = kc.estimate(rows, 2, time="at", step=step, **options)
    return [
        written(at) for at in [found[0].since, *(each.until for each in found)] if at is not None
    ]


def test_months_follow_the_calendar_and_leave_no_step_out():
    times = [date(2025, 12, 31), date(2026, 3, 1)]
    assert cuts(times, "month") == ["2026-01-01", "2026-02-01", "2026-03-01", "2026-04-01"]


def test_weeks_begin_on_monday():
    assert cuts([date(2026, 3, 1), date(2026, 3, 2)], "week") == ["2026-03-02", "2026-03-09"]


def test_days_follow_the_clock_of_the_callers_zone():
    times = ["2026-03-28T12:00Z", "2026-03-29T12:00Z"]
    assert cuts(times, "day") == ["2026-03-29T00:00:00Z", "2026-03-30T00:00:00Z"]
    in_berlin = ["2026-03-28T23:00:00Z", "2026-03-29T22:00:00Z"]
    assert cuts(times, "day", time_zone="Europe/Berlin") == in_berlin


def test_since_and_until_cut_the_first_and_the_last_step_short():
    found = cuts([date(2026, 2, 3)], "month", since="2026-01-20", until="2026-03-05")
    assert found == ["2026-01-20", "2026-02-01", "2026-03-01", "2026-03-05"]


def test_a_span_starts_at_since():
    found = cuts(["2026-03-01T10:00Z"], timedelta(minutes=30), since="2026-03-01T09:10Z")
    assert found == [f"2026-03-01T{clock}:00Z" for clock in ("09:10", "09:40", "10:10")]


def test_a_span_back_from_now_runs_up_to_now():
    found = cuts(["2026-06-08T13:00Z"], "day", since="2d")
    assert found == ["2026-06-08T12:00:00Z", *(f"2026-06-{d:02}T00:00:00Z" for d in (9, 10, 11))]


@pytest.mark.parametrize("unit", [1, 1000])
def test_unix_times_follow_the_calendar(unit):
    march = int(datetime(2026, 3, 1, tzinfo=UTC).timestamp()) * unit
    assert cuts([march - 1, march], "month") == [str(march), str(march + 31 * 86400 * unit)]


def test_steps_of_a_tenth_do_not_drift():
    assert cuts([0.3], 0.1, since=0.1) == ["0.1", "0.2", "0.3", "0.4"]


def test_a_time_that_means_never_is_in_no_step():
    rows = [{"src": 1, "dst": v, "at": at} for v, at in enumerate([date(2026, 5, 3), date.max], 2)]
    with time_machine.travel(NOW, tick=False):
        [only] = kc.estimate(rows, 2, time="at", step="month")
    assert (only.until, only.estimate) == (date(2026, 6, 1), 1)
    assert "are in no step" in only.warnings[0]


@pytest.mark.parametrize(("step", "words"), [("6h", "whole days"), (7, "cannot be 7")])
def test_a_step_must_suit_the_times(step, words):
    with pytest.raises(kc.InputError, match=words):
        cuts([date(2026, 3, 1)], step)
