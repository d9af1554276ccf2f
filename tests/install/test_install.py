"""The package as users get it, in a new environment with no extra, away from the checkout."""

import json
import math
import subprocess
import sys
from pathlib import Path

import pytest
from support.small_graphs import complete

ROOT = Path(__file__).parents[2]


def run(*command, cwd):
    done = subprocess.run(command, cwd=cwd, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.mark.parametrize("origin", ["wheel", "git"])
def test_an_install_counts_in_postgres(origin, tmp_path, postgres_url):
    package = f"git+file://{ROOT}"
    if origin == "wheel":
        run(sys.executable, "-m", "build", "--outdir", tmp_path, ROOT, cwd=tmp_path)
        (package,) = tmp_path.glob("*.whl")
    run(sys.executable, "-m", "venv", "venv", cwd=tmp_path)
    run("venv/bin/pip", "install", "--quiet", package, cwd=tmp_path)
    (tmp_path / "k150.txt").write_text("".join(f"{u} {v}\n" for u, v in complete(150)))

    store = postgres_url, "--table", f"installed_from_{origin}"
    run("venv/bin/kclique-db", "load", "k150.txt", *store, "--if-exists=replace", cwd=tmp_path)
    for method in ("exact", "walk"):
        flags = "-k4", "--json", "--seed=1", f"--method={method}"
        lines = run("venv/bin/kclique-db", "count", *store, *flags, cwd=tmp_path).splitlines()
        assert json.loads(lines[-1])["estimate"] == pytest.approx(math.comb(150, 4), rel=0.1)

    # Each package must be listed by hand in pyproject.toml, and Neo4j must need no extra.
    packages = [
        ".".join(path.parent.relative_to(ROOT).parts).replace("adapters", "kclique_db.adapters")
        for top in ("kclique_db", "adapters")
        for path in (ROOT / top).rglob("__init__.py")
    ]
    run("venv/bin/python", "-c", f"import {', '.join(packages)}", cwd=tmp_path)
