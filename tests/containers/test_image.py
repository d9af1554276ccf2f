"""The project's own image, under a read-only root."""

import itertools
import json

import numpy as np
import pytest

# Runs a command, and then prints the functions that Numba had to compile.
WATCHED = """
import json, sys
from numba.core import event
from kclique_db.cli import main

with event.install_recorder("numba:compile") as recorder:
    code = main(sys.argv[1:])
compiled = {happened.data["dispatcher"].py_func.__name__ for _, happened in recorder.buffer}
print(json.dumps([code, sorted(compiled)]))
"""
COMMANDS = [
    "count /in/numbers.csv -k 3-5 --method exact --top 3",
    "count /in/sparse.csv -k 3-4 --per-vertex -",
    "count /in/words.csv -k 4 --method walk",
    "count /in/numbers.csv -k 3-4 --method subgraph --error 30%",
    "count /in/words.csv --max-memory 8MB --error 30%",
    "count /in/numbers.csv --time at --step 500",
    "clustering /in/sparse.csv",
    "groups /in/words.csv -k 6 --missing 1",
    "watch /in/numbers.csv --time at --since 990 -k 5 --rounds 1",
]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Graphs unlike those that the image was built with: communities, and three kinds of id."""
    folder, random = tmp_path_factory.mktemp("graphs"), np.random.default_rng(5)
    groups = random.integers(30_000, size=(2000, 16)).tolist()
    edges = [pair for group in groups for pair in itertools.combinations(group, 2)]
    for name, spell in {"numbers": str, "sparse": lambda v: v * 10**11, "words": hex}.items():
        rows = (f"{spell(u)},{spell(v)},{n // 240}\n" for n, (u, v) in enumerate(edges))
        (folder / f"{name}.csv").write_text("source,target,at\n" + "".join(rows))
    folder.chmod(0o755)
    return folder


def run(engine, image, *command, **settings):
    container = engine.containers.create(
        image, command, read_only=True, network_mode="none", **settings
    )
    try:
        container.start()
        code = container.wait()["StatusCode"]
        assert code == 0, container.logs().decode()
        return container.logs(stderr=False).decode().splitlines()
    finally:
        container.remove(force=True)


def test_it_runs_the_command_and_not_as_root(engine, image):
    assert run(engine, image, "--version")[0].startswith("kclique-db ")
    script = "id -u; for one in ~ $NUMBA_CACHE_DIR /data; do touch $one/file && echo $one; done"
    assert run(engine, image, "-c", f"{script}; true", entrypoint=["sh"]) == ["10001"]


@pytest.mark.parametrize("command", COMMANDS)
def test_nothing_is_left_to_compile(engine, image, folder, command):
    settings = {"entrypoint": ["python"], "volumes": [f"{folder}:/in:ro"]}
    printed = run(engine, image, "-c", WATCHED, *command.split(), **settings)
    assert json.loads(printed[-1]) == [0, []]


def test_the_watcher_of_compiling_can_see_it(engine, image, folder):
    settings = {"entrypoint": ["python"], "volumes": [f"{folder}:/in:ro"]}
    settings["environment"] = {"NUMBA_CACHE_DIR": "/nowhere"}
    printed = run(engine, image, "-c", WATCHED, "count", "/in/numbers.csv", **settings)
    assert json.loads(printed[-1])[1] != []
