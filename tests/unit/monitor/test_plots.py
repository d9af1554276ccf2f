import sys

import matplotlib
import pytest
from support.monitoring import START, a_round, exact, sampled

from kclique_db import InputError
from kclique_db.cli import main
from kclique_db.monitor.change import compare
from kclique_db.monitor.history import History, HistoryEntry
from kclique_db.monitor.plots import plot_run, require_plotting


@pytest.fixture(autouse=True)
def _searchable_svg():
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        yield


@pytest.fixture
def history(tmp_path):
    old, new = sampled(100, 95, 105), sampled(130, 124, 136)
    file = History(tmp_path / "history.jsonl")
    for past in (
        a_round(1, old, sampled(0, 0, 9, k=4), sampled(0, 0, None, k=5)),
        a_round(2, error="down"),
        a_round(3, new, changes=(compare(old, new, since=START),)),
        a_round(1, exact(10**25), graph=r"$\cost$ <b>"),
    ):
        file.append(HistoryEntry(past, {}))
    return file.path


def test_a_run_gets_a_panel_for_each_size(tmp_path):
    updates = [
        sampled(90, 0, None, elapsed_seconds=0.1),
        sampled(0, 0, None, k=4, samples=0),
        sampled(100, 95, 105),
        exact(0, k=4),
    ]
    plot_run(updates, tmp_path / "run.svg")
    picture = (tmp_path / "run.svg").read_text()
    assert "3-cliques: about 100 (95 to 105)" in picture
    assert "4-cliques: 0 (exact)" in picture


def test_a_history_shows_changes_and_failures_and_names_stay_text(history):
    output = history.with_name("h.svg")
    assert main(["plot", str(history), "-o", str(output)]) == 0
    for text in ("g: 3-cliques", "g: 4-cliques", "+30%", "failed round", r"$\cost$ &lt;b&gt;"):
        assert text in output.read_text()
    assert "5-cliques" not in output.read_text()


def test_the_default_picture_is_a_png_beside_the_history(history):
    assert main(["plot", str(history), "--name=g", "-k3"]) == 0
    assert history.with_suffix(".png").read_bytes().startswith(b"\x89PNG")


def test_a_choice_that_matches_nothing_lists_what_there_is(history, capsys):
    assert main(["plot", str(history), "--name=other"]) == 2
    assert "g (k = 3)" in capsys.readouterr().err


@pytest.mark.parametrize(("name", "message"), [("a.gif", ".png or .svg"), ("no/a.png", "folder")])
def test_a_bad_path_is_refused_before_the_run(tmp_path, name, message):
    with pytest.raises(InputError, match=message):
        require_plotting(tmp_path / name)


def test_missing_matplotlib_is_answered_with_the_install_command(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(InputError, match=r"kclique-db\[plot\]"):
        require_plotting(tmp_path / "a.png")
