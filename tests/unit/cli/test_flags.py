import subprocess
import sys
from argparse import ArgumentTypeError
from importlib.metadata import version

import pytest
from support.command_line import STORE_VARIABLES, run

from kclique_db import InputError
from kclique_db.cli import options, values
from kclique_db.cli.program import build_parser
from kclique_db.inputs.period import PERIOD_OPTIONS
from kclique_db.planner.options import Options


@pytest.fixture(autouse=True)
def no_store_in_environment(monkeypatch):
    for name in STORE_VARIABLES:
        monkeypatch.delenv(name, raising=False)


@pytest.mark.parametrize(
    ("read", "good", "bad"),
    [
        (values.byte_count, {"256MB": 2**28, "1.5 GiB": 3 * 2**29, "0": 0}, ["MB", "-1", "1XB"]),
        (values.duration, {"15m": 900, "1h30m": 5400, "250ms": 0.25, "2": 2}, ["nan", "1x", ""]),
        (values.whole_count, {"2.5M": 2_500_000, "1e3": 1000, "1_000": 1000}, ["1.5", "1,5"]),
        (values.fraction, {"0.05": 0.05, "5%": 0.05, ".5": 0.5}, ["0", "1", "95", "inf"]),
        (values.clique_sizes, {"4": (4,), "6,3-4": (3, 4, 6)}, ["1", "5-3", "101", "3.5", "3-"]),
    ],
)
def test_values(read, good, bad):
    assert {text: read(text) for text in good} == good
    for text in bad:
        with pytest.raises(ArgumentTypeError):
            read(text)


def test_every_run_option_has_a_flag():
    flags = options.RUN_FLAGS.keys() | (options.STORE_FLAGS.keys() & set(PERIOD_OPTIONS))
    assert flags == Options.__annotations__.keys() - {"executor", "cancel"}


def test_only_given_flags_become_keywords():
    words = "count g --label A --label B --no-header --seed 0 --cache-size 1MB --max-seconds 1m"
    arguments = build_parser().parse_args(words.split())
    for_store = {"labels": ["A", "B"], "header": False}
    for_run = {"seed": 0, "cache_size": 2**20, "max_seconds": 60}
    assert options.store_and_keywords(arguments) == ("g", for_store | for_run)


def test_the_environment_names_the_store(monkeypatch):
    with pytest.raises(InputError, match="DATABASE_URL"):
        options.find_store(None)
    monkeypatch.setenv("PGDATABASE", "app")
    assert options.find_store(None) == "postgresql://"
    monkeypatch.setenv("DATABASE_URL", "sqlite:///a.db")
    assert options.find_store(None) == "sqlite:///a.db"
    monkeypatch.setenv("NEO4J_URI", "neo4j://graph")
    assert options.find_store(None, ["table"]) == "sqlite:///a.db"
    assert options.find_store(None, ["labels"]) == "neo4j://graph"
    assert options.find_store("edges.txt") == "edges.txt"
    with pytest.raises(InputError, match="both"):
        options.find_store(None)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("count g -k 1", "from 2 to 100"),
        ("count g --error 5", "between 0 and 1"),
        ("count g --seed -1", "seed must be"),
        ("count g --max-seconds 0", "above 0"),
        ("count g --method fast", "walk"),
        ("count g --tabel t", "Did you mean --table?"),
        ("count g --top 3 --vertex 1", "only one"),
        ("count g --plot g.doc", "png"),
        ("count no-such-file", "no such file"),
        ("count oracle://host/db", "Unknown URL scheme"),
        ("count", "Give a URL or a file"),
        ("sample g -n 0", "1 or more"),
        ("load sqlite:///g.db edges.txt", "file comes first"),
        ("load edges.txt somewhere", "Load into a URL"),
        ("frobnicate", "invalid choice"),
    ],
)
def test_bad_input_gets_one_line(words, message):
    outcome = run(*words.split())
    assert (outcome.code, outcome.out, outcome.err.count("\n")) == (2, "", 1)
    assert message in outcome.err


@pytest.mark.parametrize(
    "secret",
    [
        "oracle://ann:hunter2@db/app",
        "oracle://ann:it's\\ @hunter2@db/app",
        "oracle://db/app?password=hunter2",
        "ann:hunter2@db/app",
        "host=db password=hunter2",
    ],
)
@pytest.mark.parametrize(
    "words",
    [
        "{}",
        "count {}",
        "count g {}",
        "count -k {}",
        "count --method={}",
        "count --url={}",
        "count --url {}",
        "count --json={}",
        "--url {} count",
        "load {} g.db",
        "load g {}",
        "check g {}",
    ],
)
def test_a_misplaced_url_shows_no_password(words, secret):
    outcome = run(*(word.format(secret) for word in words.split()))
    assert outcome.code in (2, 3)
    assert "hunter2" not in outcome.out + outcome.err


@pytest.mark.parametrize("flag", ["--password hunter2", "--password=hunter2", "-phunter2"])
def test_a_password_flag_is_refused_without_its_value(flag):
    for words in (f"count g {flag}", f"{flag} count g"):
        outcome = run(*words.split())
        assert outcome.code == 2
        assert "hunter2" not in outcome.err


def test_version():
    assert run("--version").out == f"kclique-db {version('kclique-db')}\n"


def test_help_imports_nothing_heavy():
    script = "import sys, kclique_db.cli as c; c.main(['count', '--help']); print(*sys.modules)"
    words = set(subprocess.check_output([sys.executable, "-c", script], text=True).split())
    assert "--max-rows" in words
    assert not words & {"numba", "sqlalchemy", "neo4j", "rich", "matplotlib", "prometheus_client"}
