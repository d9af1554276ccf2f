import json
import re
import signal

import pytest
from support.command_line import COMMAND, write_edges
from support.monitoring import running, wait_for
from support.small_graphs import cliques, complete, random_graph

from kclique_db.cli import main
from kclique_db.monitor import read_history

PLUGIN_LINE = re.compile(r"CLIQUES [A-Z]+ - [^|\n]+ \|( \w+=(U|[\d.]+s?)(;[-@~:\d.]*){3}){5}\n")


@pytest.fixture
def k5(tmp_path):
    return write_edges(tmp_path / "k5.txt", complete(5))


@pytest.fixture
def config(tmp_path, k5):
    write_edges(tmp_path / "k6.txt", complete(6))
    path = tmp_path / "kclique.toml"
    path.write_text(
        'history = "history.jsonl"\nevery = "1ms"\nk = "3-4"\ncache_size = "8MB"\nerror = 0.1\n'
        '[graphs.five]\nurl = "k5.txt"\n'
        '[graphs.six]\nurl = "k6.txt"\nk = [5]\nheader = false\ncritical = 5\n'
    )
    return path


def test_a_file_names_several_graphs_and_flags_override_it(config, capsys):
    def counts(*flags):
        assert main(["watch", f"--config={config}", "--json", *flags]) == 0
        rounds = map(json.loads, capsys.readouterr().out.splitlines())
        return [(past["graph"], [e["estimate"] for e in past["estimates"]]) for past in rounds]

    assert sorted(counts("--rounds=2")) == [("five", [10, 5])] * 2 + [("six", [6])] * 2
    assert counts("--rounds=1", "--name=six", "-k2") == [("six", [15])]
    assert len(list(read_history(config.with_name("history.jsonl")))) == 5
    assert main(["check", f"--config={config}", "--name=six"]) == 2


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('evry = "1m"\n[graphs.a]', "'evry' at the top. Did you mean every?"),
        ('[graphs.a]\ntabel = "t"', "'tabel' in [graphs.a]. Did you mean table?"),
        ("[graphs.a]\nmax-seconds = 3", "Did you mean max_seconds?"),
        ('[graphs.a]\npassword = "hunter2"', "Did you mean password_file?"),
        ("[graph.a]", "Did you mean graphs?"),
        ("k = 3", "names no graph"),
        ("[[graphs]]\nk = 3", "names no graph"),
        ('[graphs]\na = "postgresql://u:hunter2@db"', "must be a table"),
        ("[graphs.a]\nlisten = 9478", "listen is for all graphs"),
        ('[graphs.a]\nevery = "soon"', "every in [graphs.a]: 'soon' is not a duration"),
        ('[graphs.a]\nsnapshot = "yes"', "true or false"),
        ("[graphs.a]\nlabels = [1]", "list of names"),
        ("[graphs.a]\nseed = 1.5", "whole number"),
        ('[graphs.a]\nmethod = "fast"', "one of auto"),
        ("[graphs.a]\nurl = postgresql://u:hunter2@db", "line 2"),
        ('[graphs.a]\nurl = "missing.txt"', "While watching a"),
        ('[graphs.a]\nurl = "x"\ntop = -1', "While watching a"),
    ],
)
def test_a_wrong_file_is_explained(tmp_path, capsys, text, message):
    (tmp_path / "c.toml").write_text(text)
    assert main(["watch", "--config", str(tmp_path / "c.toml")]) == 2
    said = capsys.readouterr().err
    assert message in said
    assert "hunter2" not in said


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_saved_on_windows_is_read(config, encoding):
    config.write_text(config.read_text(), encoding=encoding, newline="\r\n")
    assert main(["watch", f"--config={config}", "--rounds=1"]) == 0


@pytest.mark.parametrize(
    "flags",
    [["--every=0"], ["--rounds=0"], ["--listen=x"], ["--table=t"], ["--history=h", "--textfile=h"]],
)
def test_a_usage_error_ends_watch_at_once(k5, tmp_path, monkeypatch, capsys, flags):
    monkeypatch.chdir(tmp_path)
    assert main(["watch", k5, *flags]) == 2
    assert capsys.readouterr().out == ""


@pytest.mark.parametrize(
    ("flags", "code", "start"),
    [
        ("-w 10 -c 20", 0, "OK - 3-cliques: 10 (exact) | cliques=10;10;20;0 "),
        ("-w 9 -c 20", 1, "WARNING"),
        ("-w 5 -c 9", 2, "CRITICAL"),
        ("-k 4 --critical 6:", 2, "CRITICAL - 4-cliques: 5"),
        ("-k 6 --warn @0", 1, "WARNING - 6-cliques: 0"),
    ],
)
def test_check_follows_the_plugin_convention(k5, capsys, flags, code, start):
    assert main(["check", k5, *flags.split()]) == code
    line = capsys.readouterr().out
    assert line.startswith(f"CLIQUES {start}")
    assert PLUGIN_LINE.fullmatch(line)


@pytest.mark.parametrize(
    "flags", ["", "-w ten", "-w a|b", "-w 1 -k 3-4", "-w 1 -k 1", "-w 1 --nope", "-w", "-w 1 extra"]
)
def test_any_usage_error_of_check_is_one_unknown_line(k5, capsys, flags):
    assert main(["check", k5, *flags.split()]) == 3
    assert re.fullmatch(r"CLIQUES UNKNOWN - [^|\n]+\n", capsys.readouterr().out)


def test_check_is_undecided_with_a_threshold_inside_the_interval(tmp_path, capsys):
    # The interval misses the truth, and so decides, for about 2 seeds in 1,000 at most.
    edges = random_graph(150, 0.25, seed=1)
    command = ["check", write_edges(tmp_path / "g", edges), "--method=walk", "--seed=1"]
    assert main([*command, "--confidence=0.999", f"-c{len(cliques(edges, 3))}"]) == 3
    line = capsys.readouterr().out
    assert "undecided" in line
    assert PLUGIN_LINE.fullmatch(line)


@pytest.mark.long
def test_kill_9_leaves_a_whole_history_and_sigterm_ends_cleanly(tmp_path):
    edges, history = write_edges(tmp_path / "g", complete(12)), tmp_path / "h"
    command = [*COMMAND, "watch", edges, "--every=1ms", f"--history={history}"]
    with running(*command) as process:
        # A round is printed after it is written, and the next one starts at once.
        printed = 0
        while printed < 3:
            printed += " round " in process.stdout.readline()
            assert process.poll() is None, process.stderr.read()
    assert process.returncode == -signal.SIGKILL
    survived = len(list(read_history(history)))
    assert survived >= 3

    with running(*command) as process:
        # A signal may take back the line that is being flushed, so wait for the one after it.
        wait_for(lambda: len(list(read_history(history))) > survived + 1)
        process.terminate()
        assert (process.communicate(timeout=600)[1], process.returncode) == ("", 0)
    rounds = [json.loads(line) for line in history.read_text().splitlines()]
    assert [past["number"] for past in rounds] == list(range(1, len(rounds) + 1))
    assert rounds[survived]["changes"][0]["since"] == rounds[survived - 1]["time"]
