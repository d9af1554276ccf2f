import contextlib
import dataclasses
import json
import resource
import shutil
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from support.command_line import write_edges
from support.monitoring import START, a_round, exact, sampled
from support.small_graphs import complete

import kclique_db as kc
from kclique_db.cli import main
from kclique_db.monitor import Change, read_history, watch
from kclique_db.monitor.history import History, HistoryEntry

VERSION_1 = Path(__file__).parents[2] / "released" / "history-1.jsonl"


def append(path, *numbers, **fields):
    for number in numbers:
        History(path).append(HistoryEntry(a_round(number, exact(number), **fields), {}))


def numbers_in(path):
    """Read as any JSON Lines tool would: no line may be damaged."""
    return [json.loads(line)["number"] for line in path.read_bytes().splitlines()]


@contextlib.contextmanager
def disk_full_at(size):
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


def test_a_round_comes_back_as_it_was_written(tmp_path):
    top = (kc.VertexCount(vertex='a"\n\u2028é', estimate=7, low=5, high=None),)
    change = Change(k=3, direction="rose", since=START, ratio=None, low=2.0, high=None, gained=(1,))
    written = a_round(
        1, sampled(9.5, 8.0, None, top=top), exact(10**30 + 1, k=4), changes=(change,)
    )
    history = History(tmp_path / "h")
    history.append(HistoryEntry(written, {3: {"a": 7}}))
    assert list(read_history(history.path)) == [written]
    assert list(history.newest_first("g")) == [HistoryEntry(written, {3: {"a": 7}})]


def test_a_crash_at_any_byte_loses_no_earlier_round(tmp_path):
    path = tmp_path / "h"
    append(path, 1, 2)
    whole = path.read_bytes()
    ends = [whole.index(b"\n"), len(whole) - 1]
    near_edges = [edge + step for edge in (3, 30, ends[0], ends[1] - 2) for step in range(-3, 4)]
    for size in [*near_edges, *range(0, len(whole), 97)]:
        path.write_bytes(whole[:size])
        kept = [number for number, end in enumerate(ends, start=1) if size >= end]
        assert [past.number for past in read_history(path)] == kept
        append(path, 9)
        assert numbers_in(path) == [*kept, 9]


def test_zeros_left_by_a_power_cut_are_dropped(tmp_path):
    path = tmp_path / "h"
    append(path, 1)
    path.write_bytes(path.read_bytes() + b"\0" * 500)
    append(path, 2)
    assert numbers_in(path) == [1, 2]


def test_damage_in_the_middle_is_kept_skipped_and_reported(tmp_path, caplog):
    path = tmp_path / "h"
    append(path, 1)
    path.write_bytes(path.read_bytes() + b"a note \xff")
    append(path, 2)
    assert [past.number for past in read_history(path)] == [1, 2]
    assert "Line 2" in caplog.text
    assert b"a note \xff\n" in path.read_bytes()


def test_a_full_disk_fails_the_write_and_not_the_watch(tmp_path):
    path = tmp_path / "h"
    with kc.connect(complete(5)) as graph:
        rounds = watch(graph, 3, every=0.001, history=path)
        next(rounds)
        before = path.read_bytes()
        with disk_full_at(len(before) + 100):
            second = next(rounds)
        assert "File too large" in second.history_error
        assert second.estimates[0].estimate == 10
        assert path.read_bytes() == before
        assert next(rounds).history_error is None
    assert numbers_in(path) == [1, 3]


@pytest.mark.parametrize(
    "content", [b"1 2\n2 3\n", b"1 2", b'{"k": 3}\n', b"\n", b"\0" * 9, b"\x89PNG\r\n", b"[1]\n"]
)
def test_another_file_is_refused_and_left_alone(tmp_path, content):
    path = tmp_path / "precious"
    path.write_bytes(content)
    with pytest.raises(kc.InputError, match="not a kclique-db history"):
        History(path)
    with pytest.raises(kc.InputError, match="not a kclique-db history"):
        list(read_history(path))
    assert path.read_bytes() == content


def test_a_later_version_is_refused_and_a_later_field_ignored(tmp_path):
    path = tmp_path / "h"
    fields = a_round(1, exact(1)).to_dict()
    path.write_text(json.dumps(fields | {"novelty": 1}) + "\n")
    assert list(read_history(path)) == [a_round(1, exact(1))]
    path.write_text(json.dumps(fields | {"version": 2}) + "\n")
    with pytest.raises(kc.InputError, match="Upgrade"):
        History(path)


@pytest.mark.parametrize("name", ["missing/h", "."])
def test_a_path_that_cannot_be_written_is_a_usage_error(tmp_path, name):
    with pytest.raises(kc.InputError, match="history"):
        History(tmp_path / name)


def test_writers_share_a_file_and_each_finds_its_own_rounds(tmp_path):
    path = tmp_path / "h"
    with ThreadPoolExecutor(3) as pool:
        list(pool.map(lambda name: append(path, *range(1, 61), graph=name), "abc"))
    assert path.stat().st_size > 2**16  # more than one block of the backward read
    found = [entry.round.number for entry in History(path).newest_first("b")]
    assert found == list(range(60, 0, -1))


def test_a_version_1_history_opens_and_is_carried_on(tmp_path):
    """The sample stands for users' files: never write it again."""
    first, failed, risen = read_history(VERSION_1)
    assert [estimate.estimate for estimate in first.estimates] == [10, 5]
    assert failed.error
    assert dataclasses.astuple(risen.changes[0])[:2] == (3, "rose")
    assert risen.changes[0].since == first.time
    assert risen.estimates[0].top[0].estimate == 10

    path = shutil.copy(VERSION_1, tmp_path / "h")
    edges = write_edges(tmp_path / "edges", complete(4))
    assert main(["watch", edges, "--name=sample", "--rounds=1", f"--history={path}"]) == 0
    *_, latest = read_history(path)
    assert (latest.number, latest.changes[0].ratio) == (4, 4 / 20)
