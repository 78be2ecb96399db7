"""Keeping PortAudio's streams on the devices where PipeWire first put them.

ALSA's "default" is then only a name for PipeWire's default of the moment. Once the headphones are
gone, to open it again would be to open the loudspeakers.
"""

from renderer.audio.errors import Unavailable
from renderer.system import pipewire


class Anchor:
    def __init__(self) -> None:
        pipewire.forbid_moving_streams()
        self._devices: dict[str, str] = {}  # By direction.
        self._by_default: set[str] = set()

    def drop(self) -> None:
        """Note where the streams are. They must be running."""
        if not self._devices and pipewire.may_carry_streams() and (graph := pipewire.read_graph()):
            self._devices = graph.ours
            self._by_default = {side for side, _ in graph.ours.items() & graph.defaults.items()}

    def check(self) -> None:
        """Raise unless new streams would go to the same devices."""
        if not self._devices:
            return
        if not (graph := pipewire.read_graph()):
            raise Unavailable("PipeWire does not answer")
        for direction, name in self._devices.items():
            device = f"PipeWire's {direction} device {name!r}"
            if name not in graph.nodes:
                raise Unavailable(f"{device} is gone. Plug it in, or restart to take another")
            if direction in self._by_default and graph.defaults.get(direction) != name:
                raise Unavailable(
                    f"{device} is no longer the default. Make it so, or restart to take another"
                )
