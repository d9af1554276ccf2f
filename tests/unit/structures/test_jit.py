import os
import subprocess
import sys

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
