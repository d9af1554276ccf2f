import os
import subprocess
import sys

import pytest

pytestmark = pytest.mark.long

HELPER = """
from kclique_db.structures.jit import inlined

@inlined
def answer():
    return {}
"""
CALLER = """
from helper import answer
from kclique_db.structures.jit import borrowing

@borrowing
def ask():
    return answer()

print(ask(), len(ask.stats.cache_hits))
"""


def test_the_cache_serves_until_a_helper_in_another_file_changes(tmp_path):
    def run(answer):
        (tmp_path / "helper.py").write_text(HELPER.format(answer))
        command = [sys.executable, "-B", str(tmp_path / "caller.py")]
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        return subprocess.check_output(command, env=environment, text=True).split()

    (tmp_path / "caller.py").write_text(CALLER)
    assert [run(7), run(7), run(8)] == [["7", "0"], ["7", "1"], ["8", "0"]]


@pytest.mark.parametrize("is_private", [True, False])
def test_without_a_home_the_cache_is_in_a_private_temporary_folder(tmp_path, is_private):
    (tmp_path / "helper.py").write_text(HELPER.format(7))
    (tmp_path / "caller.py").write_text(CALLER)
    blocked = tmp_path / "__pycache__"  # Not even root can make a folder where a file is.
    blocked.touch()
    folder = tmp_path / f"kclique-db-numba-{os.geteuid()}"
    if not is_private:
        folder.mkdir()
        folder.chmod(0o777)
    places = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"], str(blocked))
    environment = os.environ | places | {"TMPDIR": str(tmp_path)}
    command = [sys.executable, "-B", str(tmp_path / "caller.py")]
    assert subprocess.check_output(command, env=environment, text=True).split() == ["7", "0"]
    assert any(folder.glob("*/*.nbc")) == is_private
    if is_private:
        assert subprocess.check_output(command, env=environment, text=True).split() == ["7", "1"]


def test_a_cache_that_cannot_be_written_to_is_still_read(tmp_path):
    cache = tmp_path / "cache"

    def run(answer, *, is_writable):
        (tmp_path / "helper.py").write_text(HELPER.format(answer))
        # Root may write anywhere, so the child is told otherwise. tests/containers has a real case.
        start = f"import os; os.access = lambda *_: {is_writable}; import caller"
        command = [sys.executable, "-B", "-c", start]
        environment = os.environ | {"NUMBA_CACHE_DIR": str(cache)}
        return subprocess.check_output(command, env=environment, cwd=tmp_path, text=True).split()

    (tmp_path / "caller.py").write_text(CALLER)
    assert run(7, is_writable=True) == ["7", "0"]
    kept = sorted(cache.rglob("*"))
    assert [run(7, is_writable=False), run(8, is_writable=False)] == [["7", "1"], ["8", "0"]]
    assert sorted(cache.rglob("*")) == kept


INTERRUPTED = """
import signal, sys
import numpy as np
import kclique_db as kc

random = np.random.default_rng(1)
graph = kc.connect(np.argwhere(np.triu(random.random((300, 300)) < 0.9, 1)))
options = {"method": sys.argv[1], "error": 1e-5, "seed": 1}
kc.estimate(graph, 20, max_seconds=0.1, **options)
kc.estimate(graph, 4, **options | {"error": 0.5})
signal.signal(signal.SIGALRM, signal.default_int_handler)
for delay in random.uniform(0.01, 0.05, 40):
    try:
        signal.setitimer(signal.ITIMER_REAL, delay)
        kc.estimate(graph, 20, max_seconds=5, **options)
    except KeyboardInterrupt:
        print("interrupted")
"""


@pytest.mark.parametrize("method", ["exact", "walk"])
def test_ctrl_c_within_compiled_code_is_a_plain_interrupt(method):
    output = subprocess.check_output([sys.executable, "-c", INTERRUPTED, method], text=True)
    assert output.split() == ["interrupted"] * 40
