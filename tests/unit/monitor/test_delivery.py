"""``--notify``, against receivers on loopback."""

import base64
import logging
import sys
import threading
from urllib.parse import urlsplit

import pytest
from support.command_line import run
from support.monitoring import samples_of, wait_for
from support.receiver import SECRET, webhook
from support.watched import Table, fake_clock, pairs, ring

import kclique_db as kc
from kclique_db.monitor import outbox, state
from kclique_db.testing.ports import free_port

pytestmark = pytest.mark.long

RING = frozenset(range(1000, 1008))
FLAGS = "--source=a", "--target=b", "--time=t", "-k6"


@pytest.fixture(autouse=True)
def patient_rounds(monkeypatch):
    """Have each round wait for its receivers to answer, however busy the machine is."""
    monkeypatch.setattr(outbox, "SETTLE_SECONDS", 600)


@pytest.fixture
def hook():
    with webhook() as hook:
        yield hook


@pytest.fixture
def table(tmp_path):
    with fake_clock() as clock:
        table = Table(tmp_path, clock)
        table.round()
        yield table


def watch(table, *flags):
    table.clock.wait(60)
    files = "--history", table.history, "--textfile", table.path.with_name("m.prom")
    return run("watch", table.path, *FLAGS, "--name=graph", "--lag=5", "--rounds=1", *files, *flags)


def undelivered(table):
    return samples_of(table.path.with_name("m.prom").read_text())["undelivered_rings", "graph"]


def test_each_receiver_gets_one_post_for_each_ring_and_none_for_context(table, hook):
    table.add(ring(3000)[1:], ahead=-9999)
    table.add(ring(1000) + ring(2000) + ring(3000)[:1])
    with webhook() as other:
        assert watch(table, "--notify", hook.url, "--notify", other.url).code == 0
        assert watch(table, "--notify", hook.url, "--notify", other.url).code == 0
    assert sorted(map(min, hook.rings)) == [1000, 2000]
    assert other.taken == hook.taken
    message = next(each for each in hook.taken if 1000 in each["vertices"])
    listed = run("groups", table.path, *FLAGS, "--since=1h", "--json").records
    fields = next(each for each in listed if 1000 in each["vertices"])
    assert message.keys() == {*fields, "id", "graph", "time", "text"}
    assert message.items() >= (fields | {"ring": True, "recent_edges": 28}).items()
    assert message["text"].startswith(
        "New ring in `graph`: 8 vertices, and 28 of their 28 pairs are new. Members: `1000`, `1001`"
    )
    assert hook.headers[0]["Content-Type"] == "application/json"


@pytest.mark.parametrize(
    "refusal", [500, 404, (302, {"Location": "/"}), (429, {"Retry-After": "99"})]
)
def test_what_is_undelivered_survives_restarts_and_rotation_with_its_id(table, hook, refusal):
    hook.answer = lambda message: refusal
    table.add(ring(1000))
    outcome = watch(table, "--notify", hook.url)
    assert (outcome.code, undelivered(table)) == (1, 1)
    assert "Receiver 1 has not taken every ring (HTTP status" in outcome.err
    table.history.unlink()
    assert (watch(table).code, undelivered(table)) == (1, 1)
    hook.answer = lambda message: 200
    assert (watch(table, "--notify", hook.url).code, undelivered(table)) == (0, 0)
    watch(table, "--notify", hook.url)
    assert (hook.rings, len({message["id"] for message in hook.tried})) == ([RING], 1)


def test_a_failed_round_is_told_on_standard_error_too(table):
    table.add(ring(1000))
    outcome = watch(table, "--max-seconds", "1e-9")
    assert outcome.code == 1
    assert "failed: The store did not give its time" in outcome.err


def test_a_corrected_url_gets_what_waits_and_a_healthy_one_no_repeat(table, hook):
    table.add(ring(1000))
    watch(table, "--notify", hook.url, "--notify", f"http://127.0.0.1:{free_port()}/")
    with webhook() as corrected:
        assert watch(table, "--notify", corrected.url, "--notify", hook.url).code == 0
    assert hook.rings == corrected.rings == [RING]


def test_a_function_that_raises_is_offered_the_ring_again(table):
    calls, recovered = [], threading.Event()

    def flaky(message):
        calls.append(message)
        if not recovered.is_set():
            raise OSError(SECRET)

    table.add(ring(1000))
    rounds = kc.watch(table.connect, 6, every=0.01, history=table.history, notify=flaky)
    first = next(rounds)
    assert (first.undelivered, "(OSError)" in first.warnings[0]) == (1, True)
    assert next(rounds).undelivered == 1
    recovered.set()
    wait_for(lambda: next(rounds).undelivered == 0)
    rounds.close()
    assert len(calls) >= 3
    assert calls == [calls[0]] * len(calls)


def test_a_receiver_that_hangs_holds_up_neither_rounds_nor_other_receivers(
    table, hook, monkeypatch
):
    monkeypatch.undo()  # A patient round would wait for this receiver.
    release = threading.Event()
    notify = [lambda message: release.wait(), hook.url]
    rounds = kc.watch(table.connect, 6, every=0.01, history=table.history, notify=notify)
    for n in range(1, 4):
        table.add(ring(1000 * n))
        assert next(rounds).undelivered == n
        wait_for(lambda n=n: len(hook.taken) == n)
    release.set()
    wait_for(lambda: next(rounds).undelivered == 0)
    rounds.close()


def test_rings_that_a_receiver_will_never_take_hold_up_no_other(table, hook):
    hook.answer = lambda message: 400 if min(message["vertices"]) < 1040 else 200
    table.add([pair for n in range(8) for pair in ring(1000 + 10 * n)])
    for _ in range(2):
        watch(table, "--notify", hook.url)
    assert (sorted(map(min, hook.rings)), undelivered(table)) == ([1040, 1050, 1060, 1070], 4)


def test_a_receiver_that_asks_for_a_slower_pace_gets_it_all_in_one_run(table, hook):
    hook.answer = lambda message: (429, {"Retry-After": "1"}) if len(hook.tried) == 2 else 200
    table.add([pair for n in range(3) for pair in ring(1000 + 10 * n)])
    assert (watch(table, "--notify", hook.url).code, len(hook.taken)) == (0, 3)


def test_a_full_queue_says_what_it_dropped(table, hook, monkeypatch):
    monkeypatch.setattr(outbox, "MOST_RINGS", 3)
    hook.answer = lambda message: 503
    table.add([pair for n in range(5) for pair in ring(1000 + 10 * n)])
    latest = table.round(notify=hook.url)
    assert (latest.undelivered, len(latest.rings)) == (3, 5)
    assert "2 of them were dropped" in latest.doubts[0]


def test_the_cursor_stays_put_while_the_queue_cannot_be_saved(table, hook, monkeypatch):
    def full(*arguments):
        raise OSError("No space left on device.")

    hook.answer = lambda message: 503
    table.add(ring(1000))
    with monkeypatch.context() as patch:
        patch.setattr(state.StateFiles, "write", full)
        assert "No space left" in table.round(notify=hook.url).history_error
    hook.answer = lambda message: 200
    table.round(notify=hook.url)
    assert hook.rings == [RING]


@pytest.mark.parametrize("scheme", ["http", "json"])
def test_the_url_reaches_no_output_log_or_file(table, hook, caplog, scheme):
    caplog.set_level(logging.DEBUG)
    hook.answer = lambda message: 500
    table.add(ring(1000))
    place = urlsplit(hook.url)
    urls = [
        f"{scheme}://ann:{SECRET}@{place.netloc}{place.path}",
        f"{scheme}://127.0.0.1:{free_port()}/{SECRET}",
        f"{scheme}://127.0.0.1:{SECRET}/",
        f"{scheme}://127.0.0.1:{place.port}/ {SECRET}",
        f"unheard://127.0.0.1/{SECRET}",
        f"127.0.0.1/{SECRET}",
    ]
    outcomes = [watch(table, "--notify", url) for url in urls]
    outcomes += [watch(table, f"--notfy={hook.url}"), watch(table, "--every", hook.url)]
    outcomes.append(run("watch", "--notify", urls[1], hook.url, "--rounds=1"))
    assert all(outcome.code for outcome in outcomes)
    files = [path.read_bytes().decode(errors="replace") for path in table.path.parent.iterdir()]
    assert not [text for text in (*map(repr, outcomes), caplog.text, *files) if SECRET in text]
    credentials = base64.b64encode(f"ann:{SECRET}".encode()).decode()
    assert hook.headers[0]["Authorization"] == f"Basic {credentials}"


@pytest.mark.parametrize("scheme", ["http", "json"])
def test_ids_stay_text(table, hook, scheme):
    ids = ["<!channel>", "@here", "a`b` @all", "<http://x|y>", "&lt;!here&gt;", "ann@x.org\n# big"]
    table.add(pairs(ids))
    assert watch(table, "--notify", hook.url.replace("http", scheme)).code == 0
    (message,) = hook.taken
    text = message["text" if scheme == "http" else "message"]
    assert not [mark for mark in ("<", ">", "@here", "@all", "\n") if mark in text]
    assert (text.count("`"), "ann@x.org" in text) == (14, True)
    if scheme == "http":
        assert (message["vertices"], "&amp;lt;!here" in text) == (sorted(ids), True)


def test_top_0_keeps_ids_out_of_messages_and_state(table, hook):
    hook.answer = lambda message: 500
    table.add(pairs([f"user{n}" for n in range(6)]))
    watch(table, "--notify", hook.url, "--top=0")
    texts = [path.read_text() for path in table.path.parent.glob("*history*")]
    assert hook.tried[0]["size"] == 6
    assert not [text for text in (*texts, repr(hook.tried)) if "user1" in text]


def test_the_url_may_come_from_the_file_or_the_environment(table, hook, monkeypatch):
    config = table.path.with_name("kclique.toml")
    graphs = (
        '[graphs.graph]\nurl = "graph.db"\ntime = "t"\nlook_back = "1d"\n'
        "min_new = 1\ntotal = false\n"
        '[graphs.untimed]\nurl = "graph.db"\n'
    )
    top = 'history = "history.jsonl"\nsource = "a"\ntarget = "b"\nk = 6\n'
    with webhook() as other:
        monkeypatch.setenv("KCLIQUE_NOTIFY", other.url)
        for first, key in ((1000, f'notify = "{hook.url}"\n'), (2000, "")):
            table.add(ring(first))
            config.write_text(top + key + graphs)
            assert run("watch", "--config", config, "--rounds=1").code == 0
    assert [min(each.rings[0]) for each in (hook, other)] == [1000, 2000]
    assert len(hook.taken + other.taken) == 2


def test_apprise_is_asked_for_by_name(table, monkeypatch):
    monkeypatch.setitem(sys.modules, "apprise", None)
    assert "kclique-db[notify]" in watch(table, "--notify=json://127.0.0.1:9/").err


def test_a_coroutine_function_is_refused_since_it_would_never_run(table):
    async def receive(message):
        pass

    with pytest.raises(kc.InputError, match="coroutine"):
        table.round(notify=receive)


@pytest.mark.parametrize("content", ["{", '{"format": "kclique-db-state", "version": 2}'])
def test_a_state_file_that_cannot_be_read_is_left_alone(table, content):
    (path,) = table.path.parent.glob(".*.state")
    path.write_text(content)
    with pytest.raises(kc.InputError, match="Move it away"):
        table.round()
    assert path.read_text() == content
    path.unlink()
    assert table.round().number == 2
