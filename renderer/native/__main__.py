"""Write the engine's object file to standard output; with ``-S``, its assembly."""

import sys

from renderer.native.build import build
from renderer.native.processor import target_machine

if __name__ == "__main__":
    if "-S" in sys.argv:
        print(target_machine().emit_assembly(build()))
    else:
        sys.stdout.buffer.write(target_machine().emit_object(build()))
