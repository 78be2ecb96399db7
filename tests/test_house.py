"""The rules of docs/contributing.md that import-linter cannot see."""

import re
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[1]
SLIPS = """
from renderer.engine.delay_line import advance, line_at
from renderer.engine.outlet import Outlet, OutletState, protect, silence
from renderer.engine.ring import ring_at
from renderer.native import simd
from renderer.native.atomics import load_acquire
from renderer.status.report import Status
from renderer.streaming.jobs import SendJob


def slips(outlet: Outlet, state: OutletState, status: Status, job: SendJob) -> None:
    outlet.fader.wanted = state.fader.ramp_left = status.audio.late_blocks
    outlet.fader.wantde = 1  # attr-defined
    state.fader.ramp_left = 0.5  # assignment
    print(line_at(0).filed)  # attr-defined
    load_acquire(ring_at(0).capacity)  # arg-type
    silence(line_at(0))  # arg-type
    protect(state, 0, 0)  # call-arg
    advance(line_at(0), 0.5)  # arg-type
    simd.add(simd.load(0), 1.0)  # arg-type
    print(status.audio.late_block)  # attr-defined
    print(job.bitrate)  # attr-defined
"""


def test_mypy_catches_slips_in_records_kernels_status_and_jobs(tmp_path):
    (tmp_path / "slips.py").write_text(SLIPS)
    command = [sys.executable, "-m", "mypy", tmp_path / "slips.py"]
    said = subprocess.run(command, cwd=ROOT, capture_output=True, text=True).stdout
    found = {(int(line), code) for line, code in re.findall(r":(\d+): error: .*\[(\S+)\]", said)}
    lines = enumerate(SLIPS.split("\n"), 1)
    assert found == {(n, line.rpartition("# ")[2]) for n, line in lines if "#" in line}, said


def test_only_the_platform_layer_asks_which_system_this_is():
    unportable = re.compile(
        r"sys\.platform|os\.name|import (platform|fcntl|termios)\b|CDLL\(|/proc/|start_new_session"
        r"|os\.(pwrite|nice|sched_|sysconf|set_blocking|fork|uname)|\.recvmsg\(|time\.CLOCK_"
    )
    sources = [*ROOT.glob("filters/**/*.py"), *ROOT.glob("renderer/**/*.py")]
    asking = {path.parent for path in sources if unportable.search(path.read_text())}
    assert asking == {ROOT / "renderer" / "system"}
