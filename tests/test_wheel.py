"""The wheel, built from the sdist, works away from the checkout with none of the extras."""

import os
import subprocess
import sys
import sysconfig
import zipfile
from pathlib import Path

ROOT = Path(__file__).parents[1]
SCRIPT = """
import sys
extras = "cupy dask distributed matplotlib mpi4py mpmath nlopt psutil"
sys.modules.update(dict.fromkeys(extras.split()))
import dapsim
from dapsim.cli import main
assert "installed" in dapsim.__file__
assert dapsim.minimize(lambda x: x @ x, [(-1, 2)] * 2, method="covering", jit=True).certified
for line in ["info", "learn start idle", "learn replay idle.py", "minimize camel --method crs"]:
    assert main(line.split()) == 0
for line in ["learn notebook", "learn replay bit_add"]:
    assert main(line.split()) == 0
assert main(["learn", "check", "idle.py", "--json"]) == 1
"""


def test_the_wheel(tmp_path):
    subprocess.run([sys.executable, "-m", "build", "-n", "-o", tmp_path, ROOT], check=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(tmp_path / "installed")
        packed = {name for name in wheel.namelist() if ".dist-info" not in name}
    source = {
        path.relative_to(package.parent).as_posix()
        for package in (ROOT / "dapsim", ROOT / "kernels/dapsim_kernels")
        for path in package.rglob("*.*")
        if path.suffix != ".pyc"
    }
    assert packed == source | {"dapsim/teach/tutorial.md"}

    # -S leaves out the editable install. The cache is where nothing can be written.
    paths = os.pathsep.join([str(tmp_path / "installed"), sysconfig.get_path("purelib")])
    environment = os.environ | {"PYTHONPATH": paths, "DAPSIM_CACHE_DIR": f"{os.devnull}/cache"}
    command = [sys.executable, "-S", "-c", SCRIPT]
    printed = subprocess.check_output(command, cwd=tmp_path, env=environment, text=True)
    assert '"verdict": "over par"' in printed
