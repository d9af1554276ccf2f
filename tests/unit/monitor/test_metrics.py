import math
import socket

import pytest
from prometheus_client import generate_latest
from support.command_line import write_edges
from support.monitoring import START, a_round, exact, fetch, sampled, samples_of
from support.small_graphs import complete

from kclique_db import InputError
from kclique_db.cli import main
from kclique_db.monitor.change import compare
from kclique_db.monitor.history import History, HistoryEntry
from kclique_db.monitor.metrics import Metrics, parse_address
from kclique_db.monitor.watcher import Watcher


def metrics_for(name="g", history=None):
    return Metrics([Watcher(pytest.fail, [3, 4], every=60, name=name, history=history, options={})])


def values(metrics):
    return samples_of(generate_latest(metrics.registry).decode())


def test_a_failed_round_keeps_the_last_good_values_and_their_time():
    metrics = metrics_for()
    good = a_round(1, sampled(100, 95, 105), sampled(7, 1, None, k=4), rows_read=50)
    metrics.record(good)
    before = values(metrics)
    assert [before[f"cliques{end}", "g", "3"] for end in ("_low", "", "_high")] == [95, 100, 105]
    assert (before["converged", "g", "3"], before["converged", "g", "4"]) == (1, 0)
    assert before["cliques_high", "g", "4"] == math.inf
    assert before["last_success_timestamp_seconds", "g"] == good.time.timestamp() + 2

    metrics.record(a_round(2, error="down", rows_read=5, duration_seconds=9))
    assert {key[0]: value for key, value in values(metrics).items() if value != before[key]} == {
        "rounds_total": 2,
        "errors_total": 1,
        "consecutive_errors": 1,
        "rows_read_total": 55,
        "round_duration_seconds": 9,
    }
    metrics.record(good)
    assert values(metrics)["consecutive_errors", "g"] == 0


def test_a_rise_from_nothing_is_an_infinite_ratio():
    metrics = metrics_for()
    metrics.record(a_round(2, exact(5), changes=(compare(exact(0), exact(5), since=START),)))
    shown = values(metrics)
    assert (shown["change", "g", "3"], shown["change_ratio_low", "g", "3"]) == (1, math.inf)


def test_a_restart_shows_the_last_good_round_of_the_history(tmp_path):
    for past in (a_round(1, exact(42), exact(1, k=9)), a_round(2, error="down")):
        History(tmp_path / "h").append(HistoryEntry(past, {}))
    shown = values(metrics_for(history=tmp_path / "h"))
    assert shown["cliques", "g", "3"] == 42
    assert ("cliques", "g", "9") not in shown


def test_under_cron_a_failed_run_keeps_the_values_in_the_textfile(tmp_path):
    edges, textfile = write_edges(tmp_path / "edges", complete(30)), tmp_path / "k.prom"
    command = ["watch", edges, "--name=g", "--rounds=1", f"--textfile={textfile}"]
    assert main(command) == 0
    good, replaced = samples_of(textfile.read_text()), textfile.stat().st_ino
    assert main([*command, "--method=exact", "--max-seconds=0.000001"]) == 1
    failed = samples_of(textfile.read_text())
    assert failed["cliques", "g", "3"] == 4060
    assert (failed["rounds_total", "g"], failed["errors_total", "g"]) == (2, 1)
    time = "last_success_timestamp_seconds", "g"
    assert failed[time] == good[time]
    assert textfile.stat().st_ino != replaced
    assert sorted(path.name for path in tmp_path.iterdir()) == ["edges", "k.prom"]


@pytest.mark.parametrize("content", [b"1 2\n", b"node_load1 0.5\n", b"# notes\n", b"\xff\xfe"])
def test_another_file_is_not_overwritten(tmp_path, content):
    (tmp_path / "precious").write_bytes(content)
    with pytest.raises(InputError, match="left as it is"):
        metrics_for().resume_textfile(tmp_path / "precious")


def test_the_server_is_on_loopback_and_a_name_stays_text():
    name = 'a"} 1 \\ é'
    with metrics_for(name).serving("0") as url:
        assert url.startswith("http://127.0.0.1:")
        assert samples_of(fetch(url))["interval_seconds", name] == 60


def test_a_port_in_use_is_a_usage_error():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        serving = metrics_for().serving(str(taken.getsockname()[1]))
        with pytest.raises(InputError, match="in use"):
            serving.__enter__()


def test_addresses():
    assert parse_address("[::1]:80") == ("::1", 80)
    assert parse_address("localhost:80") == ("localhost", 80)
    for text in ("", "localhost", "70000", "http://localhost:80", "a:b"):
        with pytest.raises(InputError, match="HOST:PORT"):
            parse_address(text)
