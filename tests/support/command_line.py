"""Runs the command line, in this process or as a child."""

import contextlib
import io
import json
import subprocess
import sys
from dataclasses import dataclass

from kclique_db.cli import main

COMMAND = [sys.executable, "-m", "kclique_db.cli"]
STORE_VARIABLES = ["DATABASE_URL", "NEO4J_URI", "PGHOST", "PGHOSTADDR", "PGDATABASE", "PGSERVICE"]


@dataclass
class Outcome:
    code: int
    out: str
    err: str

    @property
    def records(self):
        return [json.loads(line) for line in self.out.splitlines()]

    @property
    def counts(self):
        assert self.code == 0, self.err
        return {record["k"]: record["estimate"] for record in self.records}


def run(*words):
    out, err = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        code = main([str(word) for word in words])
    return Outcome(code, out.getvalue(), err.getvalue())


@contextlib.contextmanager
def start(*words, **settings):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([*COMMAND, *map(str, words)], **pipes | settings) as child:
        try:
            yield child
        finally:
            child.kill()


def write_edges(path, edges):
    path.write_text("".join(f"{u} {v}\n" for u, v in edges))
    return str(path)
