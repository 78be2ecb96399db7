"""What a release offered to programs: commands, flags, routes, keys and Python names.

``interface.json`` was taken from that release by `commands_of`, `api_of` and `console_of`.
Later releases may add to it, and never take away.
"""

import inspect
import json
from importlib import import_module
from pathlib import Path

import click
import numpy as np
import pytest
import soundfile

import filters
from renderer.cli import commands
from tests.renderer.harness import RATE_HZ, Daemon, pan_bank, until

RELEASED = json.loads((Path(__file__).with_name("1") / "interface.json").read_text())


def commands_of(command, name="binaurald"):
    """{command: its flags, and its arguments by position}"""
    flags = [
        f for p in command.params if isinstance(p, click.Option) for f in p.opts + p.secondary_opts
    ]
    arguments = [p for p in command.params if isinstance(p, click.Argument)]
    found = {name: sorted(flags) + [f"argument {n + 1}" for n in range(len(arguments))]}
    for word, member in getattr(command, "commands", {}).items():
        found |= commands_of(member, f"{name} {word}")
    return found


def api_of(thing):
    """A function's parameters, or a class's public members with theirs."""
    if not isinstance(thing, type):
        parameters = enumerate(inspect.signature(thing).parameters.values())
        return [
            f"{n} {p.name}" if p.kind == p.POSITIONAL_OR_KEYWORD else p.name for n, p in parameters
        ]
    names = {*vars(thing), *getattr(thing, "__annotations__", ())}
    members = {name: getattr(thing, name, None) for name in sorted(names) if name[0] != "_"}
    calls = [f"{n}({p})" for n, m in members.items() if inspect.isroutine(m) for p in api_of(m)]
    return [*members, *calls]


def keys(value, prefix=""):
    if isinstance(value, list):
        return {key for item in value for key in keys(item, prefix)}
    items = value.items() if isinstance(value, dict) else ()
    return {key for name, item in items for key in {prefix + name} | keys(item, f"{prefix}{name}.")}


def console_of(folder):
    soundfile.write(folder / "in.wav", np.zeros((4800, 4)), RATE_HZ)
    options = ["--backend", "null", "--input", folder / "in.wav", "--loop", "--stream", "-"]
    with (folder / "pcm").open("wb") as pcm:
        daemon = Daemon(pan_bank(folder / "b"), *options, "--record", folder / "r.wav", stdout=pcm)
    try:
        for route in ("", "console.css", "console.js", "head.js", "capsules.js", "svg.js"):
            assert daemon.get(route)
        assert until(lambda: daemon.get("healthz")) == "ok\n"
        lines = daemon.get("metrics").splitlines()
        metrics = [line.removeprefix("# TYPE ") for line in lines if line.startswith("# TYPE")]
        return {"status": sorted(keys(daemon.status())), "metrics": metrics}
    finally:
        daemon.stop()


def lost(released, now):
    return [
        (name, item) for name, items in released.items() for item in items if item not in now[name]
    ]


def test_commands_and_flags():
    assert lost(RELEASED["commands"], commands_of(commands())) == []


@pytest.mark.parametrize("dotted", RELEASED["python"])
def test_a_public_name_is_in_the_package_and_in_its_old_module(dotted):
    module, _, name = dotted.rpartition(".")
    assert name in filters.__all__
    assert getattr(import_module(module), name) is getattr(filters, name)
    assert set(RELEASED["python"][dotted]) <= set(api_of(getattr(filters, name)))


def test_routes_status_keys_and_metrics_of_python_m_renderer(tmp_path):
    assert lost(RELEASED["console"], console_of(tmp_path)) == []
