"""Compiled code is kept between runs, and renewed when a file that it uses changes."""

import subprocess
import sys
from pathlib import Path

import hccr

CALLER = """
from hccr.compiling import compiled
from callee import LIMIT, step

@compiled()
def total():
    return LIMIT + step()
"""
CALLEE = """
from hccr.compiling import compiled

LIMIT = {limit}

@compiled()
def step():
    return {step}
"""


def total_and_cache_hits(folder):
    program = "from caller import total; print(total(), total.stats.cache_hits.total())"
    printed = subprocess.check_output([sys.executable, "-B", "-c", program], cwd=folder)
    return tuple(map(int, printed.split()))


def test_the_cache_is_used_until_another_file_changes(tmp_path):
    (tmp_path / "caller.py").write_text(CALLER)
    (tmp_path / "callee.py").write_text(CALLEE.format(limit=10, step=1))
    assert total_and_cache_hits(tmp_path) == (11, 0)
    assert total_and_cache_hits(tmp_path) == (11, 1)
    (tmp_path / "callee.py").write_text(CALLEE.format(limit=20, step=2))
    assert total_and_cache_hits(tmp_path) == (22, 0)


def test_no_module_uses_the_cache_of_numba_directly():
    sources = Path(hccr.__file__).parent.rglob("*.py")
    caching = [path.name for path in sources if b"njit(cache=True" in path.read_bytes()]
    assert caching == ["compiling.py"]
