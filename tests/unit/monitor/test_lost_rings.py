"""The ways in which a watch could lose a ring, stall, or keep quiet about either."""

import json
import math
import shlex
import shutil
import time
from datetime import UTC, datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import pandas as pd
import pytest
from support import real_graphs
from support.command_line import run
from support.monitoring import samples_of
from support.small_graphs import random_graph
from support.watched import DAY, Table, fake_clock, formed_in, pairs, ring, rings_in

import kclique_db as kc
from kclique_db.monitor import formed, search

pytestmark = pytest.mark.long

RELEASED = Path(__file__).parents[2] / "released"
RING = set(range(1000, 1008))


@pytest.fixture
def clock():
    with fake_clock() as clock:
        yield clock


@pytest.fixture
def started(tmp_path, clock):
    def started(spelling="text", old=600, **selection):
        table = Table(tmp_path, clock, spelling, old, **selection)
        assert table.round().error is None
        return table

    return started


def warnings_in(rounds):
    return " ".join(text for past in rounds for text in past.warnings)


@pytest.mark.parametrize("is_there_at_the_start", [False, True])
@pytest.mark.parametrize(
    "odd",
    [lambda now: now + 3600, lambda now: now * 1000, lambda _: 2**31 - 1, lambda _: 2**63 - 1],
)
def test_a_time_in_the_future_does_not_move_the_cursor(tmp_path, clock, odd, is_there_at_the_start):
    table = Table(tmp_path, clock, "seconds")
    table.rounds(0 if is_there_at_the_start else 1)
    table.insert([(900, 901, odd(int(clock.at().timestamp())))])
    rounds = table.rounds(3)
    table.add(ring(1000))
    rounds += table.rounds(3)
    assert (rings_in(rounds), formed_in(rounds)) == ([RING], 28)
    assert all(past.until <= past.time.timestamp() for past in rounds)


def test_a_sentinel_among_rising_keys_does_not_move_the_cursor(tmp_path, clock):
    table = Table(tmp_path, clock, old=0)
    table.insert([(1, 2, 1), (2, 3, 2), (3, 4, 2**31 - 1), (4, 5, 999_999_999)])
    rounds = table.rounds(3)
    table.insert([(u, v, 3 + n) for n, (u, v) in enumerate(ring(1000))])
    rounds += table.rounds(3)
    assert (rings_in(rounds), formed_in(rounds), rounds[-1].until) == ([RING], 28, 31)


@pytest.mark.parametrize("spelling", ["text", "seconds"])
def test_a_ring_in_the_future_is_announced_now_and_counted_in_its_time(started, spelling):
    table = started(spelling)
    table.add(ring(1000), ahead=3600)
    early = table.rounds(2)
    assert (rings_in(early), formed_in(early)) == ([RING], 0)
    assert "ahead of the clock" in warnings_in(early)
    later = [table.round(wait=3600), *table.rounds(2)]
    assert (rings_in(later), formed_in(later), warnings_in(later[1:])) == ([], 28, "")


def test_a_span_on_unix_times_is_not_misled_by_a_row_in_another_unit(started, clock):
    table = started("seconds")
    table.insert([(900, 901, int(clock.at().timestamp() * 1000))])
    table.add(ring(1000))
    assert kc.estimate(table.connect(), 6, since="1h").estimate == 28


@pytest.mark.parametrize("spelling", ["text", "naive", "date", "seconds", "milliseconds"])
def test_25_rings_in_one_round(started, spelling):
    table = started(spelling)
    table.add([pair for n in range(25) for pair in ring(1000 + 10 * n)])
    rounds = [table.round(), table.round(wait=DAY), table.round()]
    assert [len(past.rings) for past in rounds] == [25, 0, 0]
    assert formed_in(rounds) == 25 * 28
    assert all(past.groups_complete for past in rounds)


def test_more_rings_than_one_round_hands_on_come_in_the_next(started, monkeypatch):
    monkeypatch.setattr(search, "MOST_RINGS", 10)
    table = started()
    table.add([pair for n in range(25) for pair in ring(1000 + 10 * n)])
    rounds = table.rounds(3)
    assert [(len(past.rings), past.unsearched_since is None) for past in rounds] == [
        (10, False),
        (10, False),
        (5, True),
    ]
    assert len(set(map(frozenset, rings_in(rounds)))) == 25


def test_known_groups_take_no_place_from_a_ring_or_from_context(started):
    table = started()
    table.add([pair for n in range(10) for pair in ring(1000 + 100 * n, 9)] + ring(5000, 6)[1:])
    table.rounds(2)
    table.add([(1050 + 100 * n, 1000 + 100 * n + j) for n in range(10) for j in range(6)])
    table.add(ring(5000, 6)[:1])
    first, second, third = table.rounds(3, lag=3600)
    assert [(len(past.groups), past.more_groups) for past in (first, second, third)] == [
        (10, True),
        (1, False),
        (0, False),
    ]
    assert (second.groups[0].vertices, second.groups[0].ring) == (tuple(range(5000, 5006)), False)
    assert "and more" in str(first)


def test_a_ring_that_closes_among_known_groups_is_a_ring_given_a_look_back(started):
    table = started()
    table.add([pair for n in range(10) for pair in ring(1000 + 100 * n, 9)] + ring(5000, 6)[1:])
    table.rounds(2, look_back=3600)
    table.add([(1050 + 100 * n, 1000 + 100 * n + j) for n in range(10) for j in range(6)])
    table.add(ring(5000, 6)[:1])
    assert set(range(5000, 5006)) in rings_in([table.round(look_back=3600)])


def test_a_group_that_overlaps_a_known_one_is_news_if_it_has_new_members(started):
    table = started()
    table.add(ring(1000, 12))
    table.rounds(2)
    members = [*range(1000, 1006), *range(2000, 2005)]
    table.add([pair for pair in pairs(members) if pair[1] >= 2000])
    rounds = table.rounds(2)
    assert (rings_in(rounds), formed_in(rounds)) == ([set(members)], 461)


def test_what_is_left_of_a_known_ring_is_no_news(started):
    table = started()
    table.add(ring(1000))
    assert rings_in([table.round(lag=3600)]) == [RING]
    table.run("DELETE FROM e WHERE a = 1000")
    assert table.round(lag=3600).groups == ()


def test_rings_come_before_context_and_min_new_tells_them_apart(started):
    table = started()
    table.add(ring(3000, 12)[40:] + ring(2000, 6)[:7], ahead=-DAY)
    table.round()
    table.add(ring(3000, 12)[:40] + ring(2000, 6)[7:] + ring(1000, 6))
    latest = table.round(min_new=0.6)
    assert [(g.vertices[0], g.ring) for g in latest.groups] == [
        (3000, True),
        (1000, True),
        (2000, False),
    ]
    assert list(kc.read_history(table.history))[-1].groups == latest.groups


def test_a_value_with_3200_new_sharers_holds_up_nothing(started):
    table = started(project="source")
    table.add([(10_000 + n, -1) for n in range(3200)], step=1e-6)
    rounds = [table.round()]
    table.add([(20_000 + n, -2) for n in range(8)])
    rounds += table.rounds(2)
    assert [len(members) for members in rings_in(rounds)] == [3200, 8]
    assert formed_in(rounds) == math.comb(3200, 6) + 28
    assert not any(past.error for past in rounds)


def test_a_window_that_is_too_large_is_caught_up_in_slices_across_restarts(started):
    table = started(old=6000)
    table.add([pair for n in range(60) for pair in ring(10_000 + 10 * n)], step=1)
    rounds = [table.round(wait=3600, max_rows=3000, total=False)]
    assert rounds[0].backlog_seconds > 0
    assert f"not yet searched: the rows from {rounds[0].unsearched_since:%Y-%m-%dT%H:%M}" in str(
        rounds[0]
    )
    while rounds[-1].backlog_seconds and len(rounds) < 60:
        rounds.append(table.round(max_rows=3000, total=False))
    assert sorted(map(min, rings_in(rounds))) == list(range(10_000, 10_600, 10))
    assert {(g.size, g.new_edges) for past in rounds for g in past.groups} == {(8, 28)}
    assert formed_in(rounds) == 60 * 28
    assert not any(past.error or past.skipped for past in rounds)


@pytest.mark.parametrize("limit", [{"max_rows": 4000}, {"max_memory": 100_000}])
def test_an_instant_that_cannot_fit_is_skipped_with_the_command_for_it(started, clock, limit):
    table = started()
    table.add(ring(1000), ahead=1)
    table.add([pair for n in range(200) for pair in ring(10_000 + 10 * n)], ahead=2)
    table.add(ring(2000), ahead=3)
    instant = clock.at(2)
    rounds = table.rounds(5, total=False, **limit)
    assert (rings_in(rounds), formed_in(rounds)) == ([RING, set(range(2000, 2008))], 56)
    (skipping,) = [past for past in rounds if past.skipped]
    assert skipping.skipped == ((instant, instant + timedelta.resolution),)
    assert (skipping.groups_complete, rounds[-1].backlog_seconds) == (False, 0)
    commands = [text.partition(": kclique-db ")[2] for past in rounds for text in past.warnings]
    words = {command.split()[0]: shlex.split(command) for command in commands if command}
    assert len(run(*words["groups"], "--json").records) == 200
    assert run(*words["count"], "--json").counts == {6: 200 * 28}


def test_a_store_that_cannot_list_its_times_is_sliced_too(started, monkeypatch):
    table = started(old=6000)
    monkeypatch.setattr(type(table.connect().adapter), "edge_times", kc.Adapter.edge_times)
    table.add([pair for n in range(20) for pair in ring(10_000 + 10 * n)], step=1)
    rounds = [table.round(wait=600, max_rows=3000, total=False)]
    assert rounds[0].backlog_seconds > 0
    while rounds[-1].backlog_seconds and len(rounds) < 60:
        rounds.append(table.round(max_rows=3000, total=False))
    assert (len(rings_in(rounds)), formed_in(rounds)) == (20, 20 * 28)


def test_a_tangle_of_countless_rings_names_every_member_and_holds_up_nothing(started):
    table = started()
    table.add((random_graph(70, 0.9, seed=1) + 5000).tolist() + ring(1000))
    latest = table.round()
    assert RING in (rings := rings_in([latest]))
    assert set().union(*rings) == RING | set(range(5000, 5070))
    assert (latest.unsearched_since, len(latest.skipped)) == (None, 1)
    assert "overlap in too many ways" in latest.doubts[0]


@pytest.mark.parametrize("top", [10, 0])
def test_a_farm_that_max_sharers_hides_is_warned_of(started, top):
    table = started(project="source", max_sharers=10)
    table.add([(1000 + n, "device") for n in range(11)])
    first, second = table.rounds(2, top=top)
    assert "ignored 1 value that gained sharers" in first.doubts[0]
    assert ("device" in first.doubts[0], second.doubts) == (bool(top), ())


def test_late_rows_are_warned_of_even_beside_a_busy_writer(started):
    table = started()
    for n in range(3):
        table.add(ring(2000 + 10 * n), ahead=58)
        assert table.round().warnings == ()
    table.add(ring(1000), ahead=-3600)
    table.add(ring(3000), ahead=58)
    assert "28 more 6-cliques than the formed counts explain" in table.round().doubts[0]
    assert table.round().warnings == ()


def test_rows_that_keep_arriving_behind_the_cursor_are_warned_of_without_a_total(started):
    table = started("naive")
    table.add(ring(1000), ahead=-5 * 3600)
    assert "check --time-zone" in table.round(total=False).doubts[0]


@pytest.mark.parametrize("old", [0, 600])
def test_a_row_in_the_future_does_not_hide_a_late_one(started, old):
    table = started(old=old)
    table.add([(900, 901)], ahead=DAY)
    table.round(total=False)
    table.add(ring(1000), ahead=-5 * 3600)
    assert "already been searched" in table.round(total=False).doubts[0]


def test_rows_in_seconds_among_milliseconds_are_warned_of(started, clock):
    table = started("milliseconds")
    table.insert([(u, v, int(clock.at().timestamp())) for u, v in ring(1000)])
    assert ["another unit" in "".join(r.doubts) for r in table.rounds(2, total=False)] == [
        True,
        False,
    ]


def test_a_first_round_says_how_it_read_since_on_numbers(tmp_path, clock):
    table = Table(tmp_path, clock, "milliseconds")
    by_date = table.round(since="2026-03-01", name="date")
    in_seconds = table.round(since=int(clock.at().timestamp()), name="seconds")
    assert "read as Unix milliseconds" in warnings_in([by_date])
    assert "seems to be in Unix seconds" in warnings_in([in_seconds])


def test_deleting_the_newest_row_is_no_cause_for_doubt(started):
    table = started("seconds")
    table.add([(900, 901)])
    table.rounds(2)
    table.run("DELETE FROM e WHERE a = 900")
    assert warnings_in(table.rounds(2)) == ""


@pytest.mark.parametrize(("stray", "is_found"), [(32_767, True), (999_999, True), (9000, False)])
def test_a_stray_high_key_is_passed_over_or_else_warned_of(tmp_path, clock, stray, is_found):
    table = Table(tmp_path, clock, old=0)
    table.insert([(n, n + 1, n) for n in range(20)] + [(50, 51, stray)])
    table.rounds(3, total=False)
    table.insert([(u, v, 20 + n) for n, (u, v) in enumerate(ring(1000))])
    rounds = table.rounds(3, total=False)
    assert (rings_in(rounds), formed_in(rounds)) == ([RING] * is_found, 28 * is_found)
    assert bool(rounds[0].doubts) != is_found


def test_a_key_that_no_round_has_seen_yet_is_started_with_a_warning(tmp_path, clock):
    def down():
        raise kc.StoreError("down")

    table = Table(tmp_path, clock, old=0)
    table.round(connect=down)
    table.insert([(u, v, n) for n, (u, v) in enumerate(ring(1000))])
    assert "are not searched" in table.round().doubts[0]


def test_dates_from_a_zone_behind_the_servers_lose_no_ring(started):
    table = started("date")
    table.round(wait=DAY + 3600)
    table.add(ring(1000), ahead=-8 * 3600)
    assert rings_in([table.round(total=False)]) == [RING]


def test_a_short_look_back_finds_a_ring_that_straddles_two_rounds(started):
    table, quarterly = started(), {"every": 900, "wait": 900, "look_back": 300}
    table.add(ring(1000, 6)[:-1], ahead=700, step=13)
    table.round(**quarterly)
    table.add(ring(1000, 6)[-1:], ahead=5)
    assert rings_in([table.round(**quarterly)]) == [set(range(1000, 1006))]


def test_at_one_vertex_only_its_rings_are_named(started):
    table = started()
    table.add([*ring(1000), *ring(2000)])
    assert rings_in([table.round(vertex=1003)]) == [RING]


def test_another_time_column_does_not_drop_a_backlog_in_silence(started):
    table = started()
    table.add(ring(1000))
    assert table.round(max_rows=1).backlog_seconds
    table.run("ALTER TABLE e RENAME t TO made")
    table.selection["time"] = "made"
    assert "The watch was behind" in table.round().doubts[0]


def test_a_second_job_under_one_name_is_warned_of(started):
    table = started()
    assert [bool(table.round(k=k).doubts) for k in (8, 5, 5)] == [False, True, False]


def test_a_changed_selection_says_how_to_carry_on(started):
    table = started()
    words = table.path, "--source=a", "--target=b", "--time=t", "--rounds=1", "--json"
    (first,) = run("watch", *words, "--history", table.history).records
    (changed,) = run("watch", *words, "--history", table.history, "--where=a > 0").records
    assert (first["doubts"], f"--name '{first['graph']}'" in changed["doubts"][0]) == ([], True)


def test_under_cron_a_graph_that_breaks_keeps_no_other_waiting(started):
    table = started()
    config = table.path.with_name("kclique.toml")
    top = 'history = "h"\nurl = "graph.db"\nsource = "a"\ntarget = "b"\ntime = "t"\nk = 6\n'
    config.write_text(top + '[graphs.one]\ntable = "copy"\n[graphs.two]\ntable = "e"\n')
    table.run("CREATE TABLE copy AS SELECT * FROM e")
    assert run("watch", "--config", config, "--rounds=1").code == 0
    table.run("DROP TABLE copy")
    table.add(ring(1000))
    outcome = run("watch", "--config", config, "--rounds=1", "--json")
    seen = [(bool(past["error"]), len(past["groups"])) for past in outcome.records]
    assert (outcome.code, seen) == (1, [(True, 0), (False, 1)])


def test_an_update_that_raises_old_times_is_warned_of(started, clock):
    table = started()
    table.add(ring(1000))
    table.rounds(2)
    table.run(f"UPDATE e SET t = '{clock.at().isoformat()}' WHERE a >= 1000")
    latest = table.round()
    assert "28 fewer 6-cliques" in latest.warnings[0]
    assert latest.groups == ()


@pytest.mark.parametrize("spelling", ["text", "date", "seconds", 0, 1_200_000_000])
def test_a_ring_that_adds_a_pair_a_day_is_announced_when_it_reaches_k(tmp_path, clock, spelling):
    """A number in place of a spelling is the first value of a rising key."""
    by_key = isinstance(spelling, int)
    table = Table(tmp_path, clock, "text" if by_key else spelling, old=0)
    daily, rounds = {"wait": DAY, "every": DAY, "look_back": 10 * DAY, "total": False}, []
    for day, (u, v) in enumerate([(1, 2), (2, 3), *ring(1000, 6), (3, 4), (4, 5)]):
        table.insert([(u, v, spelling + 5000 * day if by_key else clock.at(60))])
        rounds.append(table.round(**daily))
    assert [day for day, past in enumerate(rounds) if past.rings] == [16]
    (found,) = rounds[16].rings
    assert found.new_edges <= 3 < 10 <= found.recent_edges
    assert found.recent_edges < 15 or spelling == 1_200_000_000  # That key passes for Unix seconds.


def test_an_early_start_does_not_make_old_pairs_recent_on_unix_times(tmp_path, clock):
    table = Table(tmp_path, clock, "seconds")
    table.add(ring(1000, 6)[1:], ahead=-50 * DAY)
    hourly = {"every": 3600, "wait": 3600, "look_back": DAY, "since": clock.at(-99 * DAY)}
    table.rounds(3, **hourly)
    table.add(ring(1000, 6)[:1])
    assert [group.ring for group in table.round(**hourly).groups] == [False]


def test_an_outage_longer_than_the_look_back_loses_no_slow_ring(started):
    table = started()
    table.add(ring(1000, 6), ahead=-14 * 3600 + 30, step=3600)
    latest = table.round(wait=10 * DAY, look_back=DAY)
    assert rings_in([latest]) == [set(range(1000, 1006))]


def test_a_slow_ring_among_ordinary_edges_costs_the_window_and_not_the_look_back(tmp_path, clock):
    table, edges = Table(tmp_path, clock, old=0), real_graphs.edges("email-Enron").tolist()
    fresh, old = edges[::900][:200], [edge for n, edge in enumerate(edges) if n % 900]
    members = list(range(10_000, 34_000, 3000))
    table.add(old[:-8000], ahead=-99 * DAY)
    table.add(old[-8000:], ahead=-20 * DAY)
    table.add(pairs(members)[1:], ahead=-28 * DAY, step=DAY)
    table.add([*fresh, pairs(members)[0]])
    short, long = (
        table.round(wait=10, look_back=days * DAY, total=False, name=str(days)) for days in (1, 30)
    )
    assert (set(members) in rings_in([long]), short.rings) == (True, ())
    assert long.rows_read < 1.1 * short.rows_read


@pytest.mark.parametrize("fault", [kc.StoreError("gone"), None])
def test_a_store_that_fails_after_the_search_fails_the_round_and_loses_nothing(
    started, monkeypatch, fault
):
    table, count, sent = started(), formed.FormedCount.run, []
    table.add(ring(1000))
    monotonic, silences = time.monotonic, []

    def fall_silent(self, *arguments):
        def start_run():
            silences.append(1000)  # The clock jumps by this many seconds.
            raise fault or ConnectionError("no answer")

        self._graph.adapter.start_run = start_run
        self._graph.adapter.classify = lambda error: kc.Fault.TRANSIENT
        count(self, *arguments)

    with monkeypatch.context() as patch:
        patch.setattr(formed.FormedCount, "run", fall_silent)
        patch.setattr(time, "monotonic", lambda: monotonic() + sum(silences))
        failed = table.rounds(3, max_seconds=3600, notify=sent.append)
    assert all(past.error and past.backlog_seconds for past in failed)
    assert [set(message["vertices"]) for message in sent] == [RING]
    good = table.round(notify=sent.append)
    assert (rings_in([good]), formed_in([good]), len(sent)) == ([RING], 28, 1)
    assert table.round().groups == ()


@pytest.mark.parametrize("zone", ["America/New_York", "Asia/Kolkata"])
@pytest.mark.parametrize("store", ["sqlite", "csv"])
def test_time_zone_says_what_a_column_without_one_holds(tmp_path, clock, zone, store):
    table, rows = Table(tmp_path, clock, "naive", time_zone=zone), []

    def connect():
        pd.DataFrame(rows, columns=["a", "b", "t"]).to_csv(tmp_path / "e.csv", index=False)
        return kc.connect(tmp_path / "e.csv", **table.selection)

    def add(edges):
        rows.extend((u, v, clock.at().astimezone(ZoneInfo(zone))) for u, v in edges)
        rows[:] = [(u, v, at.replace(tzinfo=None)) for u, v, at in rows]
        table.insert(rows[-len(edges) :])

    options = {"connect": connect} if store == "csv" else {}
    add([(1, 2)])
    table.round(**options)
    add(ring(1000))
    rounds = table.rounds(2, **options)
    assert (rings_in(rounds), formed_in(rounds), warnings_in(rounds)) == ([RING], 28, "")


def test_the_hour_that_comes_twice_loses_no_ring(tmp_path):
    berlin = ZoneInfo("Europe/Berlin")
    with fake_clock(datetime(2026, 10, 24, 23, 30, tzinfo=UTC)) as clock:
        table = Table(tmp_path, clock, "naive", time_zone="Europe/Berlin")
        rounds = []
        for n in range(12):
            table.insert([(*pair, clock.at(1).astimezone(berlin)) for pair in ring(1000 + 10 * n)])
            rounds.append(table.round(wait=900, every=900))
    assert [len(past.rings) for past in rounds] == [1] * 12
    assert (formed_in(rounds), warnings_in(rounds)) == (12 * 28, "")


@pytest.mark.parametrize("spelling", ["text", "seconds"])
def test_rotating_the_history_under_cron_loses_nothing(started, spelling):
    table = started(spelling)
    table.add(ring(2000), ahead=58)
    before = table.round()
    table.history.rename(table.history.with_suffix(".1"))
    table.add(ring(1000))
    after = [table.round(wait=3600), table.round()]
    assert (rings_in(after), formed_in([before, *after])) == ([RING], 56)
    assert (after[0].number, after[0].since) == (3, before.until)
    assert after[0].changes[0].ratio == 2


def test_the_history_alone_is_enough_to_carry_on(started):
    table = started()
    table.add(ring(2000), ahead=58)
    table.round()
    for path in table.history.parent.glob(".history*"):
        path.unlink()
    table.add(ring(1000))
    assert rings_in([table.round(wait=3600)]) == [RING]


def test_one_writer_owns_a_name(started):
    table = started()
    first = kc.watch(table.connect, 6, every=60, history=table.history)
    next(first)
    with pytest.raises(kc.InputError, match="Another watch is writing"):
        table.round()
    assert table.round(name="other").error is None
    first.close()
    assert table.round().number == 3


@pytest.mark.parametrize("spelling", ["text", "seconds"])
def test_a_released_history_goes_on_with_no_gap_and_no_repeat(tmp_path, clock, spelling):
    """The sample's last round announced a ring that its window had not yet counted."""
    table = Table(tmp_path, clock, spelling)
    shutil.copy(RELEASED / "history-1-cursor.jsonl", table.history)
    earlier = [past for past in kc.read_history(table.history) if past.graph == spelling]
    assert [group.vertices[0] for past in earlier for group in past.groups] == [1000, 2000]
    table.add(ring(1000), ahead=90)
    table.add(ring(2000), ahead=178)
    table.add(ring(3000), ahead=179)
    later = [table.round(wait=3600, name=spelling), table.round(name=spelling)]
    assert [group.vertices[0] for past in later for group in past.groups] == [3000]
    assert (later[0].number, later[0].since) == (4, earlier[-1].until)
    assert (formed_in(earlier + later), warnings_in(later)) == (3 * 28, "")


def test_a_released_cursor_that_jumped_ahead_comes_back(tmp_path, clock):
    table = Table(tmp_path, clock, "seconds")
    line = json.loads((RELEASED / "history-1-cursor.jsonl").read_text().splitlines()[-1])
    line["state"]["cursor"] |= {"next": 2**31, "marks": []}
    table.history.write_text(json.dumps(line) + "\n")
    table.insert([(900, 901, 2**31 - 1)])
    table.add(ring(1000), ahead=600)
    latest = table.round(wait=3600, name="seconds")
    assert (rings_in([latest]), "has gone back" in latest.doubts[0]) == ([RING], True)


def test_the_metrics_have_rings_the_backlog_and_every_warning(started, clock, tmp_path):
    table = started(project="source", max_sharers=10)

    def metrics(*flags):
        clock.wait(60)
        words = "--source=a --target=b --time=t --project=source --max-sharers=10 --name=graph -k6"
        files = "--history", table.history, "--textfile", tmp_path / "m.prom"
        run("watch", table.path, *words.split(), "--lag=5", "--rounds=1", *files, *flags)
        return samples_of((tmp_path / "m.prom").read_text())

    table.add([(1000 + n, -1) for n in range(11)] + [(2000 + n, -2) for n in range(7)])
    shown = metrics("--no-total")
    names = "new_rings", "new_ring_size", "rings_total", "ring_doubts", "backlog_seconds"
    assert [shown[name, "graph"] for name in names] == [1, 7, 1, 1, 0]
    assert (shown["warnings", "graph", "6"], shown["formed_cliques", "graph", "6"]) == (1, 7)
    assert not {"cliques", "converged"} & {key[0] for key in shown}
    assert [metrics("--max-rows=1")["backlog_seconds", "graph"] for _ in range(2)] == [60, 120]
    assert [metrics()[name, "graph"] for name in names] == [0, 0, 1, 0, 0]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--no-total", "--no-total is for rings"),
        ("--look-back=1d", "--look-back is for rings"),
        ("--notify=http://127.0.0.1:9/", "--notify is for rings"),
        ("--time-zone=UTC", "Name those with --time"),
        ("--time=t --time-zone=Mars/Base", "such as UTC or Europe/Berlin"),
        ("--time=t --min-new=150%", "from 0 to 1"),
    ],
)
def test_options_that_cannot_work_are_refused(started, flags, message):
    outcome = run("watch", started().path, "--source=a", "--target=b", "--rounds=1", *flags.split())
    assert (outcome.code, message in outcome.err) == (2, True)
