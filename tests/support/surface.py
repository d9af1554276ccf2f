"""Lists what programs can depend on, one fact a line. `make surface` records the new lines."""

import contextlib
import dataclasses
import enum
import functools
import importlib
import inspect
import json
import os
import re
import signal
import sqlite3
import tempfile
import urllib.request
from importlib import metadata
from pathlib import Path

from prometheus_client.parser import text_string_to_metric_families

from kclique_db.cli import watch
from kclique_db.cli.program import build_parser
from kclique_db.inputs.limits import LimitOptions, Limits
from kclique_db.planner.options import Options
from kclique_db.questions import Approach, Count
from support.command_line import run, start, write_edges
from support.monitoring import wait_for
from support.receiver import webhook
from support.small_graphs import complete

RECORD = Path(__file__).parents[1] / "released" / "surface.txt"

# A module's names are those in its `__all__`, or those given here.
MODULES = {
    "kclique_db": None,
    "kclique_db.aio": None,
    "kclique_db.cli": None,
    "kclique_db.testing.conformance": None,
    "kclique_db.testing.neo4j": None,
    "kclique_db.testing.postgres": ["postgres", "PostgresServer"],
    "kclique_db.testing.proxy": ["Proxy"],
    "kclique_db.testing.servers": ["ServerUnavailable"],
    "kclique_db.testing.fixtures": [
        "required",
        "postgres_server",
        "postgres_url",
        "neo4j_server",
        "neo4j_url",
        "empty_postgres_url",
        "empty_neo4j_url",
        "load_edges",
    ],
}

_TIMED = "timed.csv", "--time=at", "--since=2", "--clustering", "--min-new=0.3"


def recorded():
    return set(RECORD.read_text().splitlines())


@functools.cache
def current():
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        write_edges(Path("small.txt"), complete(5))
        Path("timed.csv").write_text("source,target,at\n1,2,1\n2,3,1\n3,1,2\n")
        Path("listed.txt").write_text("1\n")
        assert run("load", "small.txt", "graph.db").code == 0
        return {*_names(), *_packaging(), *_flags(), *_exit_codes(), *_output(), *_metrics()}


def _names():
    for path, names in MODULES.items():
        module = importlib.import_module(path)
        for name in names or module.__all__:
            if hasattr(module, name):
                yield from _describe(f"python {path}.{name}", getattr(module, name))
    for kind, options in (("stream", Options), ("sample_cliques", LimitOptions)):
        for name in options.__annotations__:
            default = (vars(Approach) | vars(Limits) | vars(Count)).get(name)
            yield f"python {kind} option {name}={default!r}"


def _describe(name, thing):
    yield name
    if inspect.isfunction(thing):
        yield from _signature(name, thing)
    if not inspect.isclass(thing):
        return
    if issubclass(thing, enum.Enum):
        yield from (f"{name}.{member.name} = {member.value!r}" for member in thing)
        return
    yield from (f"{name} derives from {base.__name__}" for base in thing.__mro__[1:-1])
    if abstract := sorted(getattr(thing, "__abstractmethods__", ())):
        yield f"{name} must be given {', '.join(abstract)}"
    if inspect.isfunction(thing.__init__):
        yield from _signature(name, thing)
    fields = dataclasses.fields(thing) if dataclasses.is_dataclass(thing) else ()
    for member in {*vars(thing), *(field.name for field in fields)}:
        if member in ("__enter__", "__exit__") or not member.startswith(("_", "test_")):
            yield from _describe(f"{name}.{member}", vars(thing).get(member))


def _signature(name, function):
    """One line holds all that is required, so a new required parameter reads as a removal."""
    required = []
    for position, parameter in enumerate(inspect.signature(function).parameters.values()):
        if parameter.name.startswith("_"):
            continue
        place = f" at {position}" if parameter.kind <= parameter.POSITIONAL_OR_KEYWORD else ""
        plain = isinstance(parameter.default, int | float | str | tuple | None)
        yield f"{name}({parameter.name}{f'={parameter.default!r}' * plain}){place}"
        variable = parameter.kind in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD)
        if parameter.default is parameter.empty and not variable:
            required.append(parameter.name)
    yield f"{name} requires ({', '.join(required)})"


def _packaging():
    package = metadata.distribution("kclique-db")
    yield from (f"extra {name}" for name in package.metadata.get_all("Provides-Extra"))
    for point in package.entry_points:
        yield f"entry point {point.group} {point.name}"
        if point.group == "kclique_db.adapters":
            for option in list(inspect.signature(point.load()).parameters.values())[1:]:
                yield f"python connect {point.name} option {option.name}={option.default!r}"


def _flags():
    program = build_parser()
    commands = program._subparsers._group_actions[0].choices
    for command, parser in {"kclique-db": program, **commands}.items():
        required = [action.dest for action in parser._actions if action.required]
        yield f"command {command} requires ({', '.join(required)})"
        for position, action in enumerate(parser._get_positional_actions()):
            yield f"command {command} argument {position} {action.metavar}"
        for flag, action in parser._option_string_actions.items():
            yield f"command {command} {flag}{' VALUE' * (action.nargs != 0)}"
            yield from (f"command {command} {flag} {choice}" for choice in action.choices or ())
    yield from (f"config key {key}" for key in (*watch._PROCESS_KEYS, *watch._GRAPH_KEYS))


def _exit_codes():
    cases = {
        "count done": "count graph.db",
        "count at a budget": "count graph.db --max-rows 1",
        "count wrong flag": "count graph.db --no-such-flag",
        "count wrong table": "count graph.db --table missing",
        "sample without a clique": "sample graph.db -k 6",
        "check ok": "check graph.db -w 50",
        "check warning": "check graph.db -w 5",
        "check critical": "check graph.db -c 5",
        "check unknown": "check graph.db",
        "watch done": "watch graph.db --rounds 1",
        "watch failed round": "watch graph.db --rounds 1 --max-rows 1",
        "watch wrong table": "watch graph.db --rounds 1 --table missing",
    }
    for case, words in cases.items():
        yield f"exit {case}: {run(*words.split()).code}"
    for command in ("sample graph.db -n 1G", "watch graph.db --every 10ms"):
        for ending in ("SIGINT", "SIGTERM", "closed pipe"):
            with start(*command.split()) as child:
                child.stdout.readline()
                if ending == "closed pipe":
                    child.stdout.close()
                    child.wait(60)
                else:
                    child.send_signal(getattr(signal, ending))
                    child.communicate(timeout=60)
                yield f"exit {command.split()[0]} {ending}: {child.returncode}"


def _output():
    for words in (
        "count graph.db --top 1",
        "sample graph.db",
        "inspect graph.db",
        "groups graph.db",
        "clustering graph.db",
        "count graph.db --per-vertex all.csv",
        "count graph.db --per-vertex some.csv --vertices listed.txt",
    ):
        yield from _fields(f"json {words.split()[0]} ", run(*words.split(), "--json").records[-1])
    yield from (f"per-vertex column {c}" for c in Path("all.csv").read_text().split()[0].split(","))
    rounds = "watch", "graph.db", "--rounds=2", "--every=10ms", "--history=history.jsonl"
    yield from _fields("json watch ", run(*rounds, "--json").records[-1])
    yield from _fields("json watch ", run("watch", *_TIMED, "--rounds=1", "--json").records[-1])
    line = json.loads(Path("history.jsonl").read_text().splitlines()[0])
    yield from (f"json history .{field}" for field in line)
    status, data = run("check", "graph.db", "-w", 50).out.split(" | ")
    yield f"check starts with {status.partition(' - ')[0]}"
    yield from (f"check performance data {label}" for label in re.findall(r"(\w+)=", data))
    with contextlib.closing(sqlite3.connect("graph.db")) as loaded:
        yield from (f"loaded column {row[1]}" for row in loaded.execute("PRAGMA table_info(edges)"))


def _fields(path, value):
    if isinstance(value, dict):
        for name, inner in value.items():
            yield f"{path}.{name}"
            yield from _fields(f"{path}.{name}", inner)
    elif isinstance(value, list) and value:
        yield from _fields(f"{path}[]", value[0])


def _metrics():
    flags = "--every=10ms", "--listen=127.0.0.1:0", "--json"
    with webhook() as hook, start("watch", *_TIMED, *flags, "--notify", hook.url) as child:
        url = re.search(r"http://\S+", child.stderr.readline())[0]
        for _ in range(2):
            child.stdout.readline()
        with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(url) as page:
            text = page.read().decode()
        wait_for(lambda: hook.taken)
    yield from _fields("json notify ", hook.taken[0])
    yield f"route /{os.path.basename(url)}"
    for family in text_string_to_metric_families(text):
        for sample in family.samples:
            yield f"metric {sample.name}{{{','.join(sorted(sample.labels))}}} {family.type}"


if __name__ == "__main__":
    signal.signal(signal.SIGINT, signal.default_int_handler)
    RECORD.write_text("".join(f"{line}\n" for line in sorted(recorded() | current())))
