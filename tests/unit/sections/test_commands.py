"""`--by` and `--step` on the command line."""

import pytest
from support.command_line import run

ROWS = """src,dst,shop,at
1,2,north,2026-01-05
2,3,north,2026-01-06
3,1,north,2026-02-07
1,2,"$x\x1b[2J$",2026-03-01
"""


@pytest.fixture
def path(tmp_path):
    (tmp_path / "rows.csv").write_text(ROWS)
    return tmp_path / "rows.csv"


def test_a_table_of_values(path):
    outcome = run("count", path, "-k", "2-3", "--by", "shop")
    assert outcome.out.splitlines()[:3] == [
        "shop        2-cliques  3-cliques",
        r"$x\x1b[2J$  1 (exact)  0 (exact)",
        "north       3 (exact)  1 (exact)",
    ]
    assert (outcome.code, outcome.err) == (0, "")


def test_a_table_of_steps(path):
    lines = run("count", path, "--time", "at", "--step", "month", "--since", "2026-01-01").out
    assert lines.splitlines()[:4] == [
        "since       until       3-cliques",
        "2026-01-01  2026-02-01  0 (exact)",
        "2026-02-01  2026-03-01  1 (exact)",
        "2026-03-01  2026-04-01  0 (exact)",
    ]


def test_the_table_shows_unix_times_as_dates_and_json_keeps_them(path):
    path.write_text("src,dst,at\n1,2,1767225600\n")
    words = "count", path, "--time", "at", "--step", "month"
    outcome = run(*words)
    assert outcome.out.splitlines()[1].startswith("2026-02-01T00:00:00Z")
    assert "read as Unix seconds" in outcome.err
    assert run(*words, "--json").records[0]["until"] == 1769904000


def test_json_lines_name_their_section(path):
    [plain] = run("count", path, "--json").records[-1:]
    by = run("count", path, "--by", "shop", "--json").records[-1]
    step = run("clustering", path, "--time", "at", "--step", "month", "--json").records[-1]
    assert (by.keys() - plain.keys(), by["by"]) == ({"by"}, "north")
    assert (step["since"], step["until"], step["estimate"]) == (None, "2026-04-01", 1)


@pytest.mark.long
@pytest.mark.parametrize("command", ["count", "clustering"])
@pytest.mark.parametrize("flags", [("--by", "shop"), ("--time", "at", "--step", "week")])
def test_a_picture(path, command, flags):
    picture = path.with_suffix(".svg")
    assert run(command, path, *flags, "--plot", picture).code == 0
    assert ("by shop" if "--by" in flags else "at the end of each step") in picture.read_text()


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (("count", "--by", "shop", "--per-vertex", "-"), "leave out --by"),
        (("clustering", "--plot", "x.png"), "give --by or --step"),
    ],
)
def test_refusals(path, words, cause):
    outcome = run(words[0], path, *words[1:])
    assert (outcome.code, cause in outcome.err) == (2, True)
