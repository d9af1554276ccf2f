import pytest

from kclique_db.cli import main


@pytest.mark.parametrize("name", ["a?b.db", "c%20d #1.db", "é:@x.db"])
def test_an_sqlite_file_keeps_its_name(name, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "edges.txt").write_text("1 2\n2 3\n3 1\n")
    assert main(["load", "edges.txt", name]) == 0
    assert {file.name for file in tmp_path.iterdir()} == {"edges.txt", name}
    assert main(["count", name]) == 0
    assert "3-cliques: 1 (exact)" in capsys.readouterr().out
