"""The compiler's process. It may crash or print what it likes, so results travel by file."""

import sys
from pathlib import Path

from renderer.native import machine_code
from renderer.native.processor import target_machine

_USAGE = """python -m renderer.native -S           print the engine's assembly
python -m renderer.native -o FILE      compile the engine into a file
python -m renderer.native --try FILE   fail unless that file loads and is this engine"""


def main(arguments: list[str]) -> int:
    match arguments:
        case ["--try", path]:
            code = machine_code.read_code(Path(path))
            return 0 if code and machine_code.is_ours(machine_code.load(code)) else 1
        case ["-o", path]:
            from renderer.native.build import build

            machine_code.write_code(Path(path), target_machine().emit_object(build()))
        case ["-S"]:
            from renderer.native.build import build

            print(target_machine().emit_assembly(build()))
        case _:
            print(_USAGE, file=sys.stderr)
            return 2
    return 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
