"""The compiler's process. It may crash or print what it likes, so results travel by file."""

import os
import subprocess
import sys
from pathlib import Path

import llvmlite.binding as llvm

from renderer.native import machine_code
from renderer.native.processor import target_machine

_USAGE = """python -m renderer.native -S            print the engine's assembly
python -m renderer.native -o FILE       compile the engine into a file
python -m renderer.native --half FILE   for -o: compile one half of it into LLVM's bitcode
python -m renderer.native --try FILE    fail unless that file loads and is this engine"""


def main(arguments: list[str]) -> int:
    os.environ["NUMBA_OPT"] = "0"  # To optimise each kernel with all that it calls takes long.
    match arguments:
        case ["--try", path]:
            code = machine_code.read_code(Path(path))
            return 0 if code and machine_code.is_ours(machine_code.load(code)) else 1
        case ["-o", path]:
            module = _in_two_processes(Path(f"{path}.half"))
            machine_code.write_code(Path(path), target_machine().emit_object(module))
        case ["--half", path]:
            from renderer.native.build import build_half

            Path(path).write_bytes(build_half(rendering=False).as_bitcode())
        case ["-S"]:
            from renderer.native.build import build_half, join

            print(target_machine().emit_assembly(join([build_half(False), build_half(True)])))
        case _:
            print(_USAGE, file=sys.stderr)
            return 2
    return 0


def _in_two_processes(scratch: Path) -> llvm.ModuleRef:
    other = subprocess.Popen([sys.executable, "-P", "-m", "renderer.native", "--half", scratch])
    try:
        from renderer.native.build import build_half, join

        own = build_half(rendering=True)
        # If the other has failed, as for want of memory, this one does it all or says why not.
        rest = build_half(False) if other.wait() else llvm.parse_bitcode(scratch.read_bytes())
        return join([own, rest])
    finally:
        other.kill()
        scratch.unlink(missing_ok=True)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
