"""The ways that files and frames write a time."""

from datetime import UTC, date, datetime, timedelta, timezone

import numpy as np
import pandas as pd
import polars as pl
import pytest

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
        (["2026-03-01", "1/3/2026"], "'1/3/2026', which is not a time"),
        (["7", "2026-03-01"], "both"),
    ],
)
def test_what_is_not_a_time_is_refused(tmp_path, texts, message):
    with pytest.raises(kc.InputError, match=message):
        new_edges(as_file(tmp_path, texts), since=1)


def test_a_column_without_any_time_says_so(tmp_path):
    result = kc.estimate(as_file(tmp_path, ["", ""]), 2, time="at", since="1h")
    assert result.estimate == 0
    assert "all count as old" in result.warnings[0]


def test_a_time_by_its_number_is_not_taken_for_an_end(tmp_path):
    (path := tmp_path / "rows.txt").write_text("1 1 2\n2 2 3\n3 3 1\n")
    assert kc.estimate(path, 3, time=1, since=3).estimate == 1
