"""The compiler's child process, and its cache."""

import os
import subprocess
import sys
from pathlib import Path
from signal import SIGKILL

import pytest


@pytest.mark.skipif(os.uname().machine != "x86_64", reason="compiles for x86")
def test_it_compiles_for_the_oldest_x86_and_mends_a_damaged_cache(tmp_path):
    program = """
import logging, sys, numpy as np
from filters import Bank, Pose
from tests.renderer.engine.test_convolver import played
logging.basicConfig(level="INFO")
halves = np.full((1, 2, 1, 8), -0.375, "f2")
bank = Bank(halves, np.empty((0, 4)), 48000, {}, np.array([[0, 0, 0, 2]]))
np.testing.assert_allclose(played(bank, [Pose.from_ypr(180)]), -0.375, atol=1e-6)
assert "numba" not in sys.modules
"""
    plain = {"NUMBA_CPU_NAME": "x86-64", "NUMBA_CPU_FEATURES": "", "NUMBA_CACHE_DIR": str(tmp_path)}

    def start():
        command, root = [sys.executable, "-c", program], Path(__file__).parents[3]
        pipes = {"stderr": subprocess.PIPE, "text": True, "start_new_session": True}
        return subprocess.Popen(command, env=os.environ | plain, cwd=root, **pipes)

    for compiles in (True, False):
        with start() as process:
            said = process.stderr.read()
        assert (process.returncode, "compiling" in said) == (0, compiles), said
    (cached,) = tmp_path.iterdir()
    cached.write_bytes(cached.read_bytes()[:-1000])
    with start() as process:
        assert "compiling" in process.stderr.readline()
        os.killpg(process.pid, SIGKILL)
