"""What PipeWire does with the streams that this process opens through ALSA's plug-ins."""

import os
import re
import secrets
import subprocess
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import msgspec

_MARK_KEY, _MARK = "binaurald.process", f"p{secrets.token_hex(8)}"
_DIRECTIONS = {"default.audio.source": "input", "default.audio.sink": "output"}


class Graph(NamedTuple):
    """Nodes by their names, which last when a device is plugged in again.

    defaults, ours: for "input" and "output", the default device and that of our stream.
    """

    nodes: set[str]
    defaults: dict[str, str]
    ours: dict[str, str]


class _Info(msgspec.Struct, rename="kebab"):
    props: dict[str, object] | None = None
    output_node_id: int = -1
    input_node_id: int = -1


class _Setting(msgspec.Struct):
    key: str
    value: object = None


class _Object(msgspec.Struct):
    id: int
    type: str = ""
    info: _Info | None = None
    metadata: list[_Setting] | None = None


def forbid_moving_streams() -> None:
    """Have a stream end with its device. What the user has set comes later, and so wins."""
    ours = f"node.dont-reconnect=true {_MARK_KEY}={_MARK}"
    for name, form in (("PIPEWIRE_ALSA", "{{ {} {} }}"), ("PULSE_PROP", "{} {}")):
        if _MARK not in (theirs := os.environ.get(name, "").strip()):
            if theirs.startswith("{"):
                theirs = theirs[1:].removesuffix("}")
            os.environ[name] = form.format(ours, theirs).strip()


def may_carry_streams() -> bool:
    """Merely asking PipeWire could start it, and it would then take the sound cards."""
    with suppress(OSError):
        mapped = Path("/proc/self/maps").read_bytes()
        return bool(re.search(rb"libasound_module_pcm_(pipewire|pulse)", mapped))
    return False


def read_graph() -> Graph | None:
    """None if PipeWire does not answer, or its `pw-dump` is not installed."""
    try:
        dump = subprocess.run(["pw-dump", "-N"], capture_output=True, timeout=3, check=True).stdout
        # What changes meanwhile follows in lists of its own.
        lists = re.split(r"(?<=\n\])\s*(?=\[)", dump.decode(errors="replace"))
        objects = {o.id: o for text in lists for o in msgspec.json.decode(text, type=list[_Object])}
    except (OSError, subprocess.SubprocessError, msgspec.MsgspecError):
        return None
    infos = [(each, each.info) for each in objects.values() if each.info]
    nodes = {each.id: info.props or {} for each, info in infos if each.type.endswith(":Node")}
    names = {number: str(props.get("node.name")) for number, props in nodes.items()}
    graph = Graph(set(names.values()), {}, {})
    for _, link in infos:
        ends = link.input_node_id, link.output_node_id
        for direction, (near, far) in (("input", ends), ("output", ends[::-1])):
            if far in names and nodes.get(near, {}).get(_MARK_KEY) == _MARK:
                graph.ours[direction] = names[far]
    for setting in (setting for each in objects.values() for setting in each.metadata or ()):
        if setting.key in _DIRECTIONS and isinstance(setting.value, dict):
            graph.defaults[_DIRECTIONS[setting.key]] = str(setting.value.get("name"))
    return graph
