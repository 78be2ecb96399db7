"""``design`` and ``check`` fill the engine's cache, and do not depend on that."""

import logging
import os

import pytest

from filters.errors import InputError, RunError
from renderer.cli import commands
from renderer.native import machine_code


@pytest.fixture(autouse=True)
def _empty_cache(tmp_path, monkeypatch, caplog):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    caplog.set_level(logging.INFO)


def run(*arguments):
    commands().main(list(map(str, arguments)), standalone_mode=False)


def test_a_compiler_that_fails_is_a_warning(config, monkeypatch, caplog, capsys):
    def fail():
        raise RunError("no compiler")

    monkeypatch.setattr(machine_code, "_compile", fail)
    run("check", config())
    assert "is good" in capsys.readouterr().out
    assert "'run' will try again: no compiler" in caplog.text


def test_bad_input_does_not_wait_for_the_compiler_or_leave_it_running(tmp_path, caplog):
    with pytest.raises(InputError, match="found 'nothing'"):
        run("design", "--array", "nothing", "-o", tmp_path / "a.bank")
    assert not machine_code._compilers
    assert not list(tmp_path.glob("cache/*"))
    assert not caplog.text


@pytest.mark.slow
@pytest.mark.parametrize("command", ["design", "check"])
def test_the_first_run_then_does_not_compile(binaurald, config, playing, tmp_path, command):
    design = [
        "--array=ambix:1",
        "--method=magls",
        "--orientations=front",
        "-o",
        tmp_path / "a.bank",
    ]
    binaurald(command, *(design if command == "design" else [config()]), env=os.environ)
    said = binaurald("run", *playing, "--osc-port=0", "--duration=0.1").stderr
    assert "Ready" in said
    assert "compiling" not in said
