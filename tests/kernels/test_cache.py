import os
import subprocess
import sys

PROGRAM = """
from dapsim_kernels import screen
from dapsim_kernels.screen.with_numba import _pack
print(screen([0, 5], [[1], [1]], 1, 1, 0)[0], len(_pack.stats.cache_hits))
"""


def start(cache):
    settings = os.environ | {"DAPSIM_CACHE_DIR": str(cache)}
    return subprocess.Popen(
        [sys.executable, "-c", PROGRAM], env=settings, stdout=subprocess.PIPE, text=True
    )


def output(process):
    return process.communicate(timeout=120)[0].strip()


def test_racing_first_runs_then_a_hit_then_a_damaged_entry(tmp_path):
    assert all(output(process).startswith("[0]") for process in [start(tmp_path), start(tmp_path)])
    assert output(start(tmp_path)) == "[0] 1"
    (entry,) = tmp_path.iterdir()
    entry.write_bytes(entry.read_bytes()[:-9])
    assert output(start(tmp_path)) == "[0] 0"


def test_a_cache_that_cannot_be_written_is_done_without(tmp_path):
    (tmp_path / "file").touch()
    assert output(start(tmp_path / "file" / "cache")) == "[0] 0"
