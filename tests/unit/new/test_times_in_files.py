"""The ways that files and frames write a time."""

from datetime import UTC, date, datetime, timedelta, timezone

import numpy as np
import pandas as pd
import polars as pl
import pytest
from support.command_line import run
from support.watched import Table, fake_clock

import kclique_db as kc

START = datetime(2026, 3, 1, 12, tzinfo=UTC)
MOMENTS = [START + timedelta(microseconds=shift) for shift in (-1, 0, 1, 3_600_000_000)]
EAST = timezone(timedelta(hours=9))


def new_edges(store, **period):
    return kc.estimate(store, 2, time="at", **period).estimate


def as_file(folder, texts):
    path = folder / "rows.csv"
    lines = (f"{2 * row},{2 * row + 1},{text}\n" for row, text in enumerate(texts))
    path.write_text("source,target,at\n" + "".join(lines))
    return path


def as_columns(times):
    return {
        "source": range(0, 2 * len(times), 2),
        "target": range(1, 2 * len(times), 2),
        "at": times,
    }


@pytest.mark.parametrize(
    "write",
    [
        lambda row, at: at.isoformat(),
        lambda row, at: str(at.replace(tzinfo=None)),
        lambda row, at: at.astimezone(EAST).isoformat(),
        lambda row, at: str(at.astimezone(EAST) if row % 2 else at.replace(tzinfo=None)),
        lambda row, at: f"{at:%Y-%m-%d %H:%M:%S.%f} UTC",
    ],
)
@pytest.mark.parametrize("missing", ["", "NULL"])
def test_one_moment_in_any_spelling(tmp_path, write, missing):
    path = as_file(tmp_path, [*(write(*row) for row in enumerate(MOMENTS)), missing])
    assert new_edges(path, since="2026-03-01T12:00Z", until="2026-03-01T22:00+09:00") == 2
    assert new_edges(path, until=START) == 2


@pytest.mark.parametrize(
    "store",
    [
        pd.DataFrame(as_columns(pd.to_datetime([*MOMENTS, None]).tz_convert("Asia/Tokyo"))),
        pd.DataFrame(as_columns([at.replace(tzinfo=None) for at in MOMENTS])),
        pl.DataFrame(as_columns(MOMENTS)),
        [{"source": -row, "target": 9, "at": at} for row, at in enumerate(MOMENTS)],
    ],
)
def test_frames(store):
    for since in (START, pd.Timestamp(START), np.datetime64("2026-03-01T12:00")):
        assert new_edges(store, since=since, until=MOMENTS[-1]) == 2


def test_parquet(tmp_path):
    pd.DataFrame(as_columns(MOMENTS)).to_parquet(tmp_path / "rows.parquet")
    assert new_edges(tmp_path / "rows.parquet", since=START) == 3


def test_dates(tmp_path):
    path = as_file(tmp_path, ["2026-02-28", "2026-03-01", "2026-03-02"])
    assert new_edges(path, since=date(2026, 3, 1), until="2026-03-02") == 1
    with pytest.raises(kc.InputError, match="holds dates"):
        new_edges(path, since=START)


def test_large_numbers_keep_their_last_digit(tmp_path):
    assert new_edges(as_file(tmp_path, [2**62, 2**62 + 1]), since=str(2**62 + 1)) == 1


def test_a_span_goes_back_from_now(tmp_path):
    moments = [datetime.now(UTC) - timedelta(minutes=ago) for ago in (5, 30, 90)]
    path = as_file(tmp_path, [at.isoformat() for at in moments])
    assert new_edges(path, since="15m") == 1
    assert new_edges(path, since=timedelta(hours=2), until="15m") == 2
    path = as_file(tmp_path, [int(at.timestamp() * 1000) for at in moments])
    result = kc.estimate(path, 2, time="at", since="1h")
    assert result.estimate == 2
    assert "Unix milliseconds" in result.warnings[0]


@pytest.mark.parametrize(
    ("texts", "message"),
    [
        (["2026-03-01", "Monday"], "'Monday', which is not a time"),
        (["7", "2026-03-01"], "both"),
    ],
)
def test_what_is_not_a_time_is_refused(tmp_path, texts, message):
    with pytest.raises(kc.InputError, match=message):
        new_edges(as_file(tmp_path, texts), since=1)


def test_a_column_without_any_time_says_so(tmp_path):
    result = kc.estimate(as_file(tmp_path, ["", ""]), 2, time="at", since="1h")
    assert result.estimate == 0
    assert "taken to be old" in result.warnings[0]


def test_a_time_by_its_number_is_not_taken_for_an_end(tmp_path):
    (path := tmp_path / "rows.txt").write_text("1 1 2\n2 2 3\n3 3 1\n")
    assert kc.estimate(path, 3, time=1, since=3).estimate == 1


DAYS = [datetime(2026, 3, day, 21, 30) for day in (1, 9, 10, 12, 19, 20)]
MARCH = {"since": "2026-03-10", "until": "2026-03-20"}


def spelt(folder, form, moments=DAYS):
    return as_file(folder, [f'"{at:{form}}"' for at in moments])


@pytest.mark.parametrize(
    "form",
    [
        "%Y/%m/%d %H:%M",
        "%Y.%m.%d",
        "%a %b %d %H:%M:%S +0000 %Y",
        "%a %b %d %H:%M:%S UTC %Y",
        "%a, %d %b %Y %H:%M:%S GMT",
        "%d/%b/%Y:%H:%M:%S +0100",
        "%d-%b-%Y %H:%M:%S.%f",
        "%B %d, %Y",
        "%Y%m%dT%H%M%SZ",
        "%Y-%m-%dT%H:%M:%SZ[Europe/London]",
        "%m/%d/%Y %I:%M %p",
        "%d.%m.%Y %H:%M",
    ],
)
def test_a_spelling_that_the_values_leave_no_doubt_about(tmp_path, form):
    assert new_edges(spelt(tmp_path, form), **MARCH) == 3


def test_an_offset_and_the_afternoon_count_in_other_spellings_too(tmp_path):
    path = as_file(tmp_path, ["Sun Mar 01 23:30:00 +0200 2026", "3/13/2026 9:30 PM"])
    assert new_edges(path, since="2026-03-01T21:30Z", until="2026-03-01T21:31Z") == 1
    assert new_edges(path, since="2026-03-13T21:30Z") == 1


@pytest.mark.parametrize("form", ["%m/%d/%Y", "%d/%m/%Y"])
def test_the_last_row_of_a_long_file_decides_the_order(tmp_path, form):
    path, filler = tmp_path / "rows.csv", "x" * 4000
    days = [DAYS[0]] * 300 + [DAYS[-1]]
    lines = (f"{2 * row},{2 * row + 1},{at:{form}},{filler}\n" for row, at in enumerate(days))
    path.write_text("source,target,at,note\n" + "".join(lines))
    assert new_edges(path, since="2026-03-01", until="2026-03-02") == 300


def test_an_order_that_no_value_decides_is_asked_for(tmp_path):
    path = spelt(tmp_path, "%d/%m/%Y", DAYS[:4])
    for store in (path, pd.read_csv(path)):
        with pytest.raises(kc.InputError, match=r"month or the day first.*--time-format"):
            new_edges(store, **MARCH)
        assert new_edges(store, time_format="%d/%m/%Y", **MARCH) == 2
        assert new_edges(store, time_format="%m/%d/%Y", since="2026-09-01") == 3
    flags = ["-k2", "--time=at", "--time-format=%d/%m/%Y", "--since=2026-03-10", "--json"]
    assert run("count", str(path), *flags).records[-1]["estimate"] == 2


@pytest.mark.parametrize("form", ["%Y%m%d", "%d.%m.%y %Hh%M", "%d%m%Y %H:%M UTC"])
def test_a_format_reads_what_nothing_else_could(tmp_path, form):
    assert new_edges(spelt(tmp_path, form), time_format=form, **MARCH) == 3


@pytest.mark.parametrize(
    ("texts", "options", "message"),
    [
        (["13/1/2026", "1/13/2026"], {}, "day first, and others with the month first"),
        (["1/13/2026", "2/30/2026"], {}, "'2/30/2026', which is not a time"),
        (["3/1/26"], {}, "not a time. Give its format with --time-format"),
        (["3/1/2026"], {"time_format": "%d.%m.%Y"}, "not a time in the format '%d.%m.%Y'"),
        (["3/1"], {"time_format": "%d/%m"}, "must give the year"),
        (["3/1/2026"], {"time_format": "DD/MM/YYYY"}, "codes of strptime"),
        (["1.77E+12", "1.78E+12"], {}, "a spreadsheet has rounded its times"),
        (["5", "4711"], {}, "numbers, such as 4711, so since cannot be 2026-03-10"),
        (["20260301"], {}, "numbers, such as 20260301, so since cannot be 2026-03-10"),
    ],
)
def test_a_refusal_names_the_cause(tmp_path, texts, options, message):
    with pytest.raises(kc.InputError, match=message):
        new_edges(as_file(tmp_path, texts), **MARCH, **options)


def test_a_format_is_refused_where_it_would_be_ignored(tmp_path):
    with pytest.raises(kc.InputError, match="Name those with --time"):
        kc.connect(spelt(tmp_path, "%Y%m%d"), time_format="%Y%m%d")
    with pytest.raises(kc.InputError, match="for files and frames"):
        kc.connect(f"sqlite:///{tmp_path}/graph.db", time="at", time_format="%Y%m%d")


def test_a_zone_serves_the_rows_without_an_offset_in_any_part_of_a_file(tmp_path):
    path, filler = tmp_path / "rows.csv", "x" * 4000
    texts = ["2026-07-01 12:00:00"] * 300 + ["2026-07-01T10:00:00Z"]
    lines = (f"{2 * row},{2 * row + 1},{at},{filler}\n" for row, at in enumerate(texts))
    path.write_text("source,target,at,note\n" + "".join(lines))
    minute = {"since": "2026-07-01T10:00Z", "until": "2026-07-01T10:01Z"}
    assert new_edges(path, time_zone="Europe/Berlin", **minute) == 301


@pytest.mark.parametrize("year", [1905, 1985, 1999, 2026])
@pytest.mark.parametrize(("unit", "name"), [(1, "seconds"), (1000, "milliseconds")])
def test_a_date_is_a_bound_on_unix_times_of_any_age(tmp_path, year, unit, name):
    moments = [at.replace(year=year, tzinfo=UTC) for at in DAYS]
    path = as_file(tmp_path, [int(at.timestamp()) * unit for at in moments])
    result = kc.estimate(path, 2, time="at", since=f"{year}-03-10", until=f"{year}-03-20")
    [warning] = result.warnings
    assert (result.estimate, f"Unix {name}" in warning, f"{year}-03" in warning) == (3, True, True)


@pytest.mark.parametrize(("first", "name"), [(46082, "Excel"), (2461100.5, "Julian")])
def test_a_date_is_a_bound_on_day_numbers(tmp_path, first, name):
    path = as_file(tmp_path, [first + at.day - 1 for at in DAYS])
    result = kc.estimate(path, 2, time="at", **MARCH)
    assert (result.estimate, f"{name} day numbers" in result.warnings[0]) == (3, True)


def test_a_column_in_two_units_says_so(tmp_path):
    result = kc.estimate(as_file(tmp_path, [1773100800, 1773100800000]), 2, time="at", **MARCH)
    assert "both Unix milliseconds and Unix seconds" in result.warnings[-1]


def test_a_window_outside_the_times_quotes_them(tmp_path):
    result = kc.estimate(spelt(tmp_path, "%Y-%m-%d %H:%M"), 2, time="at", until="2025-03-10")
    assert "run from 2026-03-01T21:30:00Z to 2026-03-20T21:30:00Z" in result.warnings[0]


def test_a_bound_in_another_unit_is_noticed_though_old_rows_have_0(tmp_path):
    result = kc.estimate(as_file(tmp_path, [0, 1773100800000]), 2, time="at", since=1773100800)
    assert "seems to be in Unix seconds" in result.warnings[0]


def test_a_bound_in_the_hour_that_comes_twice_gets_a_warning(tmp_path):
    path = as_file(tmp_path, ["2025-10-26 02:10:00", "2025-10-26 05:00:00"])
    twice, once = (
        kc.estimate(path, 2, time="at", time_zone="Europe/Berlin", since=f"2025-10-26T{at}Z")
        for at in ("00:30", "02:30")
    )
    assert "2025-10-26T02:30:00 comes twice" in twice.warnings[0]
    assert once.warnings == ()


def test_a_quiet_round_of_a_watch_gets_no_warning_that_a_count_would(tmp_path):
    with fake_clock() as clock:
        table = Table(tmp_path, clock)
        for past in table.rounds(2):
            assert (past.warnings, past.formed[0].warnings) == ((), ())
        with table.connect() as graph:
            assert "starts after the newest" in kc.estimate(graph, 3, since="1m").warnings[0]
